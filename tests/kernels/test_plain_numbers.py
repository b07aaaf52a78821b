import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sinespod import open_snapshots
from sinespod._kernels.plain_numbers import parse_numbers


@pytest.mark.parametrize("delimiter", [",", ";", "\t", None])
@pytest.mark.parametrize("form", ["%.5f", "%+.6e", "%12.4E", "%.15g", "%.0f"])
def test_numbers_are_rounded_as_python_rounds_them(delimiter, form):
    rng = np.random.default_rng(0)
    numbers = rng.uniform(1, 9, (300, 3)) * 10.0 ** rng.integers(-7, 8, (300, 3)) * [1, -1, 1]
    numbers[5, 1] = np.nan
    cells = [[form % number for number in row] for row in numbers]
    body = "".join((delimiter or " ").join(row) + "\n" for row in cells)
    assert_array_equal(
        parse_numbers(body, delimiter, (300, 3)), [list(map(float, row)) for row in cells]
    )


@pytest.mark.parametrize("delimiter", [",", "\t", None])
def test_any_text_is_read_as_numpy_reads_it_or_not_at_all(delimiter):
    rng, n_read = np.random.default_rng(1), 0
    pieces = [*"0123456789" * 2, *"+-..eE \t,\nnx", "nan", "NaN", "1234567890123456", "e400"]
    for _ in range(4000):
        cells = ("".join(rng.choice(pieces, rng.integers(0, 4))) for _ in range(2))
        body = (delimiter or " ").join(cells) + "\n"
        if (values := parse_numbers(body, delimiter, (1, 2))) is not NotImplemented:
            expected = np.loadtxt(io.StringIO(body), delimiter=delimiter, comments=None, ndmin=2)
            assert_array_equal(values, expected)
            n_read += 1
    assert n_read > 200


def test_lines_may_end_in_a_delimiter_only_if_that_is_said():
    body = "1\t2\t\n3\t4\n"
    assert_array_equal(parse_numbers(body, "\t", (2, 2), may_trail=True), [[1, 2], [3, 4]])
    assert parse_numbers(body, "\t", (2, 2)) is NotImplemented
    assert parse_numbers("1\t2\t\t\n", "\t", (1, 2), may_trail=True) is NotImplemented


def test_series_of_large_files_with_one_that_the_kernel_gives_up_on(tmp_path):
    u = np.random.default_rng(2).standard_normal((8, 2000)).round(4)
    u[5, 7] = np.pi
    for i, row in enumerate(u.tolist()):
        lines = (f"{j // 50},{j % 50},{value!r}\n" for j, value in enumerate(row))
        (tmp_path / f"{i}.csv").write_text("x,y,u\n" + "".join(lines))
    found = open_snapshots(tmp_path, dt=1.0).transpose("time", "x", "y")
    assert_array_equal(found.values.reshape(8, -1), u)
