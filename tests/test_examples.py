"""Every example, in the manual and in docstrings, runs and shows true output."""

import doctest
import importlib
import pkgutil
import runpy
from pathlib import Path

import pytest

import geodirstat

EXAMPLES = runpy.run_path(str(Path(__file__).parents[1] / "docs" / "examples.py"))
MODULES = [
    module.name
    for module in pkgutil.walk_packages(geodirstat.__path__, "geodirstat.")
    if ">>>" in Path(importlib.util.find_spec(module.name).origin).read_text(encoding="utf-8")
]


@pytest.mark.parametrize(
    "page",
    [page for page in EXAMPLES["PAGES"] if "```py" in page.read_text(encoding="utf-8")],
    ids=lambda page: page.name,
)
def test_manual(page):
    EXAMPLES["run"](page)


@pytest.mark.parametrize("name", MODULES)
def test_docstrings(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, tried = doctest.testmod(
        importlib.import_module(name),
        extraglobs={"geodirstat": geodirstat},
        optionflags=EXAMPLES["OPTIONS"],
    )
    assert tried
    assert not failed
