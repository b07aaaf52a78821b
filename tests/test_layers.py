"""Data travel one way through the package, and no module reaches into another."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1] / "sinespod"

#: Each row imports only from itself and from the rows below it, as docs/contributing.md shows.
LAYERS = [
    "__init__ __main__",
    "_cli",
    "_comparison",
    "plot metrics",
    "datasets",
    "weights _readers",
    "_estimators",
    "_preprocessing",
    "_results",
    "_snapshots",
    "_decoding _statistics",
    "_spectral",
    "_kernels",
    "_utils _version",
]
ROW = {name: row for row, names in enumerate(LAYERS) for name in names.split()}

#: Other libraries' attributes that have no public form.
FOREIGN = {("_utils/errors.py", "_getframe")}

FILES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text()) for path in ROOT.rglob("*.py")
}
each_file = pytest.mark.parametrize("file", sorted(FILES))


def imports(file):
    """Each file of the package that `file` imports from, even in a function, and the name."""
    for node in ast.walk(FILES[file]):
        if isinstance(node, ast.Import):
            assert not any(alias.name.split(".")[0] == "sinespod" for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            assert node.module.split(".")[0] != "sinespod"
        elif isinstance(node, ast.ImportFrom):
            base = [
                *file.split("/")[: -node.level],
                *(node.module.split(".") if node.module else ()),
            ]
            for alias in node.names:
                if module := locate([*base, alias.name]):
                    yield module, ""
                else:
                    yield locate(base), alias.name


def locate(parts):
    candidates = ("/".join(parts) + ".py", "/".join([*parts, "__init__.py"]))
    return next((name for name in candidates if name in FILES), None)


def top(file):
    return file.split("/")[0].removesuffix(".py")


def is_private(name):
    return name.startswith("_") and not name.startswith("__")


@each_file
def test_imports_go_down(file):
    for other, name in imports(file):
        assert top(other) == top(file) or ROW[top(other)] > ROW[top(file)], other
        assert not is_private(name), (other, name)


def test_no_import_circle():
    graph = {file: {other for other, _ in imports(file)} for file in FILES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(FILES)


@each_file
def test_private_attributes_stay_in_their_module(file):
    nodes = list(ast.walk(FILES[file]))
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    own = {
        getattr(member, "name", None) or getattr(getattr(member, "target", None), "id", None)
        for cls in classes
        for member in cls.body
    }
    for node in nodes:
        if isinstance(node, ast.Attribute) and is_private(node.attr):
            is_its_own = ast.unparse(node.value) in ("self", "cls", "super()") or node.attr in own
            assert is_its_own or (file, node.attr) in FOREIGN, f"line {node.lineno}"
