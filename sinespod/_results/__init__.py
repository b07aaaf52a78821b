"""One immutable value for all that a fit learns, with its labels and its file."""
