"""Marks for the warnings that a test provokes on purpose. Any other warning is an error."""

import pytest


def _allowing(pattern):
    return pytest.mark.filterwarnings(f"ignore:{pattern}")


few_points = _allowing("The search adds tapers until")
no_fluctuation = _allowing("Nothing in X fluctuates")
rounding = _allowing(".* lost in the rounding of float32")
no_grid = _allowing("The points of X lie on no grid")
linear_filling = _allowing(".* of the values are interpolated linearly")
unmarked_time_axis = _allowing("Nothing in .* shows which axis")
invalid_vectors = _allowing(".* are marked invalid")
blank_cells = _allowing(".* cells are empty")
words = _allowing("Left out, as they hold words")
missing_code = _allowing(".* looks like a code")
mixed_units = _allowing(".* are analysed together")
unconverged = _allowing(".* reached max_win")
unknown_flag = _allowing(".* looks like a validity flag")
edge_of_grid = _allowing("The best .* lies at the edge")
low_spectrum = _allowing("The filled values restore")
left_out = _allowing(".* points are left out of the whole record")
flattened_tones = _allowing("The winner has the best modes")
unlike_units = _allowing(".* differ in their units")
