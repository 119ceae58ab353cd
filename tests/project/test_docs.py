"""Every example in the README and the manual runs, and prints what the page shows."""

import doctest
import re
import shlex

import pytest

import symcens as sc
from symcens._interface.cli.main import main
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = (ROOT / "docs" / "reference.md").read_text("utf-8")
BLOCK = re.compile(r"^```(pycon|console)\n(.*?)^```", re.DOTALL | re.MULTILINE)
# The quick tests run the walk-through as a notebook.
EXAMPLES = [
    pytest.param(page, marks=pytest.mark.slow if page.stem == "walk-through" else ())
    for page in PAGES
    if BLOCK.search(page.read_text("utf-8"))
]


@pytest.mark.parametrize("page", EXAMPLES, ids=lambda page: page.name)
def test_the_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, text in BLOCK.findall(page.read_text("utf-8")):
        if kind == "pycon":
            test, report = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0), []
            assert not doctest.DocTestRunner().run(test, out=report.append, clear_globs=False).failed, "".join(report)
            names = test.globs
            continue
        for command, shown in re.findall(r"^\$ symcens (.*)\n((?:[^$].*\n)*)", text, re.MULTILINE):
            assert main(shlex.split(command)) < 2
            assert capsys.readouterr().out == shown


def test_links_lead_somewhere():
    for page in [*PAGES, *(ROOT / "derivations").glob("*.md")]:
        text = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
        for target, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", text):
            assert (page.parent / target).exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], (
                    page.name
                )


def test_the_reference_names_all_that_is_public():
    for name in [*set(sc.__all__) - {"__version__"}, *sc.family_names()]:
        assert re.search(rf"\b{name}\b", REFERENCE), name
    assert all(getattr(sc, name).__doc__ for name in sc.__all__)


# The types of results are made by the functions, whose examples show them.
RESULTS = set(re.findall(r"`(\w+)`", re.search(r"The results have the types (.*?)\. ", REFERENCE, re.DOTALL)[1]))


@pytest.mark.parametrize("name", sorted(set(sc.__all__) - RESULTS - {"__version__"}))
def test_each_public_docstring_has_an_example_that_runs(name):
    tests, report = doctest.DocTestFinder().find(getattr(sc, name), name, module=False, globs={"sc": sc}), []
    assert tests[0].name == name and tests[0].examples
    assert not any(doctest.DocTestRunner().run(test, out=report.append).failed for test in tests), "".join(report)
