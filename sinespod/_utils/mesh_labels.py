"""The coordinates by which labelled data carry their mesh through selections, fits and files.

The points lie along "cell" or "point", whose own coordinate gives their numbers in the mesh.
"""

#: A scalar. Its attributes "format" and "content" hold the mesh as a VTK file, "location" names
#: the dimension of the data, and "fingerprint" tells one mesh from another.
MESH = "mesh"

#: The length, area or volume that each value stands for.
SIZES = "cell_size"
