"""The places that state the version and the supported Pythons agree."""

import re
import tomllib
from pathlib import Path

import circuitlp

ROOT = Path(__file__).parents[2]


def text(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_the_package_its_metadata_and_the_changelog_have_one_version():
    newest = re.search(r"^## (\S+)", text("CHANGELOG.md"), re.M)[1]
    assert circuitlp.__version__ == tomllib.loads(text("pyproject.toml"))["project"]["version"] == newest


def test_the_wheels_are_tested_with_each_python_that_is_advertised():
    advertised = re.findall(r"Python :: 3\.(\d+)", text("pyproject.toml"))
    built = tomllib.loads(text("cibuildwheel.toml"))["tool"]["cibuildwheel"]["build"]
    assert built == [f"cp3{minor}-*" for minor in advertised]
