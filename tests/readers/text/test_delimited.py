"""`open_snapshots` on text, as people really save it."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sinespod import SineSPOD, open_snapshots
from tests import allows
from tests.helpers import record

VALUES, TIMES = np.round(record(12, (3,)), 4), np.arange(12) / 2
ROWS = "".join(",".join(map(str, row)) + "\n" for row in np.column_stack([TIMES, VALUES]))
CLEAN = "time [s],a,b,c\n" + ROWS


def german(text):
    return text.replace(",", ";").replace(".", ",")


FORMS = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: ("Düse 20 °C\n" + text).encode("cp1252"),
    "semicolons": lambda text: german(text).encode(),
    "sep line": lambda text: ("sep=;\n" + german(text)).encode(),
    "spaces and decimal commas": lambda text: german(text).replace(";", "  ").encode(),
    "quoted decimal commas": lambda text: (
        re.sub(r"[^;\n]+", r'"\g<0>"', german(text)).replace(";", ",").encode()
    ),
    "titles": lambda text: ("Run 7, 2024-03-01\n\n# 12 rows\n" + text).encode(),
    "empty rows": lambda text: text.replace("\n", "\n\n,,,\n").encode(),
    "units row": lambda text: text.replace("time [s],a,b,c", "time,a,b,c\ns,m/s,-,Pa").encode(),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "padding": lambda text: text.replace(",", " , ").replace("\n", ",\n").encode(),
    "empty first column": lambda text: re.sub(r"(?m)^(?=.)", ",", text).encode(),
    "minus signs": lambda text: text.replace("-", "−").encode(),
    "Fortran": lambda text: re.sub(r"(\.\d+)", r"\1D+00", text).encode(),
}
each_form = pytest.mark.parametrize("form", FORMS)


def read(tmp_path, content, *args, **options):
    path = tmp_path / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return open_snapshots(path, *args, **options)


def with_line(number, line):
    lines = CLEAN.splitlines()
    return "\n".join([*lines[: number - 1], line, *lines[number:]])


@each_form
@pytest.mark.parametrize("text", [CLEAN, ROWS], ids=["header", "none"])
def test_table_forms(form, text, tmp_path):
    data = read(tmp_path, FORMS[form](text))
    assert_array_equal(data, VALUES)
    assert_array_equal(data.time, TIMES)
    if text is CLEAN:
        assert (list(data.column), data.time.units) == (list("abc"), "s")


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(VALUES),
        pd.DataFrame(VALUES, columns=list("abT")).assign(t=TIMES, x=4.0),
        pd.DataFrame(VALUES, pd.date_range("2020", periods=12, freq="500ms"), list("abc")),
    ],
    ids=["index and numbered header", "index, time and a fixed position", "dates"],
)
def test_clocks_and_coordinates_are_never_data(frame, tmp_path):
    data = read(tmp_path, frame.to_csv())
    assert_array_equal(data, VALUES)
    assert SineSPOD().fit(data).dt_ == (1 if 0 in frame else 0.5)


def test_choosing_columns(tmp_path):
    assert_array_equal(read(tmp_path, CLEAN, ["c", 1]), VALUES[:, [2, 0]])
    with pytest.raises(ValueError, match="its time"):
        read(tmp_path, CLEAN, "time")
    two_clocks = pd.DataFrame(VALUES, columns=list("abc")).assign(p=TIMES, q=TIMES * 3)
    with pytest.raises(ValueError, match="column p, column q"):
        read(tmp_path, two_clocks.to_csv(index=False))
    with pytest.warns(UserWarning, match="Left out.*the columns p"):
        assert_array_equal(read(tmp_path, two_clocks.to_csv(index=False), time_dim="q"), VALUES)


def test_an_empty_last_column_keeps_the_header(tmp_path):
    data = read(tmp_path, "time,a,b,c,d\n" + ROWS.replace("\n", ",\n"))
    assert_array_equal(data, VALUES)
    assert list(data.column) == list("abc")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_line(2, "inf,1,2,3"), "missing at snapshot 0"),
        ("year,month,u\n" + "2020,inf,1.5\n" * 5 + "x" + " " * 50000 + "y\n", "line 7"),
        ("x" + " " * 50000 + "y,t\n1.5,inf\n2,3\n", "missing at snapshot 0"),
        ("x (mm)[mm],U[m/s],Status\n1,2.5,1e308\n2,3,0\n", "one snapshot"),
        ("time,u\n0,1e200\n1,-1e200\n1,1e200\n2,0.5\n", "not increasing"),
    ],
    ids=range(5),
)
def test_extremes_give_a_clear_error_alone(text, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text)


def test_ambiguous_commas(tmp_path):
    text = "a;b\n1,234;5,000\n2,500;1,001\n1,000;7,000\n"
    with pytest.raises(ValueError, match=r"line 2.*'1,234'.*decimal="):
        read(tmp_path, text)
    assert read(tmp_path, text, decimal=",")[0, 0] == 1.234
    assert read(tmp_path, text, decimal=".")[0, 0] == 1234
    with pytest.raises(ValueError, match="two numbers or one"):
        read(tmp_path, "1,5\n0,25\n3,5\n")
    assert_array_equal(read(tmp_path, "1,5\n0,25\n3,5\n", decimal=","), [[1.5], [0.25], [3.5]])
    assert read(tmp_path, "a;b\n1.234,5;2\n0,5;1\n")[0, 0] == 1234.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_line(5, "1.5,1,3"), "line 5 has 3 values"),
        (with_line(2, "0.0,1,3"), "line 2 has 3 values"),
        (with_line(2, "0.0,1,oops,3"), "line 2, column 3.*'oops'"),
        (with_line(2, "oops,1,2,3"), "line 2, column 1.*'oops'"),
        (with_line(2, ",1,2,3"), "missing at snapshot 0"),
        (with_line(2, "#DIV/0!,1,2,3"), "line 2, column 1"),
        (with_line(5, "#REF!,1,2,3"), "line 5, column 1"),
        (with_line(13, "5.5,1"), "line 13.*truncated"),
        (with_line(5, "0.2,1,2,3"), "not increasing"),
        (CLEAN + "total,1,2,3\n", "line 14"),
        ("t,site,a\n,north,1.5\n" + "0.5,north,1.1\n" * 9, "missing at snapshot 0"),
        ("t,site,a,b\n,north,1.5,2\n" + "0.5,north,1.1,2\n" * 9, "missing at snapshot 0"),
        ("", "empty"),
        ("just words\n", "no rows"),
        ("t,a\n01/02/2024,1.5\n02/02/2024,1.1\n", "01/02/2024"),
    ],
)
@allows.blank_cells
@allows.words
def test_bad_tables(text, message, tmp_path):
    with pytest.raises(ValueError, match=rf"table\.csv.*{message}"):
        read(tmp_path, text)


FIELDS = np.round(record(11, (2, 4, 3)), 4)


def write_series(folder, form="clean", header="x [mm],y [mm],U [m/s],V [m/s],isValid\n"):
    x, y = np.meshgrid([0.5, 1, 2, 4], [-1.0, 0, 1], indexing="ij")
    for n, (u, v) in enumerate(FIELDS):
        rows = np.column_stack([a.ravel() for a in (x, y, u, v, u > v)[: 5 if header else 4]])
        rows = rows[np.random.default_rng(n if header else 0).permutation(12)]
        text = header + "".join(",".join(map(str, row)) + "\n" for row in rows)
        (folder / f"B{n + 1}.txt").write_bytes(FORMS[form](text))
    (folder / "README").write_text("Eleven snapshots")


@each_form
def test_series_in_natural_order_on_its_grid(form, tmp_path):
    write_series(tmp_path, form)
    data = open_snapshots(tmp_path, invalid="keep")
    assert (list(data), data.U.dims) == (["U", "V"], ("time", "x", "y"))
    assert_array_equal(data.to_dataarray().transpose("time", ...), FIELDS)
    assert_array_equal(data.x, [0.5, 1, 2, 4])


def test_series_without_a_header(tmp_path):
    write_series(tmp_path, header="")
    assert_array_equal(open_snapshots(tmp_path).to_dataarray().transpose("time", ...), FIELDS)


@allows.unknown_flag
def test_series_with_other_quantities(tmp_path):
    write_series(tmp_path, header="x,y,u,p,flag\n")
    with pytest.raises(ValueError, match="u, p"):
        open_snapshots(tmp_path)
    assert_array_equal(open_snapshots(tmp_path / "B*.txt", "p"), FIELDS[:, 1])
    with pytest.raises(ValueError, match="coordinate"):
        open_snapshots(tmp_path, ["x", "u"])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path, text: path.unlink(), "Number 4 is missing"),
        (
            lambda path, text: path.write_text(text[: text.rindex("\n", 0, -1) + 1]),
            r"B4.txt has 11 rows",
        ),
        (lambda path, text: path.write_text(text[:-2]), "B4.txt is truncated"),
        (lambda path, text: path.write_text(text[:-12]), "B4.txt, line 13"),
        (
            lambda path, text: path.write_text(text.replace("\n0.5,", "\n0.6,")),
            "B4.txt has other coord",
        ),
        (lambda path, text: path.write_text(text.replace("U", "W")), "B4.txt has the columns"),
    ],
)
def test_bad_series(spoil, message, tmp_path):
    write_series(tmp_path)
    spoil(tmp_path / "B4.txt", (tmp_path / "B4.txt").read_text())
    with pytest.raises(ValueError, match=message):
        open_snapshots(tmp_path)


def test_one_snapshot_is_not_a_table(tmp_path):
    write_series(tmp_path)
    with pytest.raises(ValueError, match="Give the folder"):
        open_snapshots(tmp_path / "B1.txt")


@pytest.mark.parametrize("verbose", [True, None])
def test_progress_through_a_series(verbose, tmp_path, capsys):
    write_series(tmp_path)
    open_snapshots(tmp_path, invalid="keep", verbose=verbose)
    assert ("reading: 100% (11 of 11)" in capsys.readouterr().err) == bool(verbose)


@each_form
def test_one_file_of_a_series_saved_in_another_way(form, tmp_path):
    write_series(tmp_path)
    (tmp_path / "B3.txt").write_bytes(FORMS[form]((tmp_path / "B3.txt").read_text()))
    data = open_snapshots(tmp_path, invalid="keep")
    assert_array_equal(data.to_dataarray().transpose("time", ...), FIELDS)
