"""The examples on the manual's pages run, and its links hold. ``make docs`` runs the gallery."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import sinespod
from sinespod._cli import main
from sinespod._estimators.base import BaseSPOD

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"```(python|console)\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sinespod.datasets.make_cavity(500, (8, 5)).to_xarray().to_netcdf("flow.nc")  # the reader's own
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            for command in re.findall(r"^\$ sinespod (.*)", code, re.M):
                assert main(shlex.split(command)) == 0
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_site_has_every_page_name_and_method():
    api, index = ((ROOT / f"docs/{name}.md").read_text("utf-8") for name in ("api", "index"))
    assert {page.stem for page in PAGES} - {"README", "index"} <= set(index.split())
    own = {name for name, member in vars(BaseSPOD).items() if callable(member) and name[0] != "_"}
    listed = set(re.findall(r"\w+", " ".join(re.findall(r"```\{eval-rst\}(.*?)```", api, re.S))))
    assert {*sinespod.__all__, *own} - listed == {"__version__"}


def test_each_picture_stands_once():
    shown = [
        name
        for page in PAGES
        for name in re.findall(r"pictures/([\w.]+)\)", page.read_text("utf-8"))
    ]
    assert sorted(shown) == sorted(path.name for path in ROOT.glob("docs/pictures/*"))


def test_the_citation_names_this_release():
    assert f"\nversion: {sinespod.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
