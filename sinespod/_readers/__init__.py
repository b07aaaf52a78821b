"""Files to labelled data. `open_snapshots` asks each family of formats in turn.

A family has ``read_files(paths, head, request, evidence)``, where `head` is the first file's first
bytes. It returns a `Segment`, by way of `series`, or None if the files are not its own.
"""
