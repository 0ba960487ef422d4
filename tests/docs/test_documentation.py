"""The manual's examples run, its links lead somewhere, and its index and API pages leave nothing out."""

import os
import re
import shutil
from pathlib import Path

import pytest

import circuitlp

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def name(page):
    return page.relative_to(ROOT).as_posix()


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)[^)]*\)", page.read_text(encoding="utf-8"))
    return [Path(os.path.normpath(page.parent / target)) for target in targets]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    code = "\n".join(examples(page))
    for package in set(re.findall(r"^(?:import|from) (\w+)", code, re.M)) - {"circuitlp"}:
        pytest.importorskip(package)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    exec(compile(code, name(page), "exec"), {"__name__": "example"})


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    assert [target for target in links(page) if not target.exists()] == []


def test_the_index_lists_every_page():
    assert set(DOCS.rglob("*.md")) - set(links(DOCS / "index.md")) == {DOCS / "index.md"}


def test_every_public_module_has_its_api_page():
    pages = "".join(page.read_text(encoding="utf-8") for page in (DOCS / "reference" / "api").glob("*.md"))
    adapters = {f"circuitlp.interfaces.{path.stem}" for path in (ROOT / "circuitlp" / "interfaces").glob("[a-z]*")}
    assert set(re.findall(r"^::: (\S+)", pages, re.M)) >= {
        "circuitlp",
        "circuitlp.columns",
        "circuitlp.paper",
        "circuitlp.parts",
        *adapters,
    }


@pytest.mark.parametrize(
    "module", [circuitlp, circuitlp.columns, circuitlp.paper, circuitlp.parts], ids=lambda module: module.__name__
)
def test_every_public_name_has_a_docstring(module):
    assert [public for public in module.__all__ if not getattr(module, public).__doc__] == []


def test_the_site_finds_every_public_name_in_the_source():
    """It leaves out, without a warning, a function that is imported through a package with a module of that name."""
    package = pytest.importorskip("griffe").load("circuitlp", search_paths=[ROOT], allow_inspection=False)
    for module in (package, package["columns"], package["paper"], package["parts"]):
        assert [str(public) for public in module.exports if module[str(public)].is_module] == []
