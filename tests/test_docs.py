"""The manual's examples run and print what it shows, and its reference is complete."""

import ast
import os
import re

import pytest
from regenerate import BLOCK, DOCS, PAGES, REFERENCE, pictures_of, with_output
from support import ROOT

from unthin.corrections.residual.correction import _DOUBTS as DOUBTS_ABOUT_THE_RESIDUAL
from unthin.reduce.reading_warnings import WARNINGS

EXAMPLES = [page for page in PAGES if BLOCK.search(page.read_text())]


@pytest.mark.parametrize("page", EXAMPLES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert with_output(page) == page.read_text(), "run `make examples`"
    if page.parent == DOCS:
        assert [name for name in pictures_of(page) if not os.path.exists(name)] == []


@pytest.mark.parametrize("page", REFERENCE, ids=lambda page: page.name)
def test_the_generated_reference_is_current(page):
    assert REFERENCE[page]() == page.read_text(), "run `make examples`"


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in [*PAGES, ROOT / "CONTRIBUTING.md"]
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    ]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def warning_codes():
    """The codes in every call that makes a warning, and in the table of what reading met."""
    found = {code for code, _, _ in WARNINGS.values()} | set(DOUBTS_ABOUT_THE_RESIDUAL)
    for path in (ROOT / "src").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and re.search(
                r"(Note|Doubt|Objection|RivalShare|doubted|note|warn|condemn)$",
                ast.unparse(node.func),
            ):
                texts = [each.value for each in node.args[:2] if isinstance(each, ast.Constant)]
                found |= {text for text in texts if re.fullmatch(r"[a-z][a-z0-9-]+", str(text))}
    return found


def test_every_warning_code_is_documented_and_no_other():
    rows = re.findall(r"^\| (`[^|]+`) \|", (DOCS / "verdict.md").read_text(), re.M)
    documented = set(re.findall(r"`([^`]+)`", " ".join(rows)))
    assert documented == warning_codes()
