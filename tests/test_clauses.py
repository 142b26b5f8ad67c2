"""docs/clauses.md names only tests that exist, and the docs link only to what exists."""

import re
from urllib.parse import unquote

import pytest

from harness import ROOT

WORDS = {"hardware", "organisational", "not implemented"}
PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/*.md")])


def found(pattern, files):
    texts = (file.read_text(encoding="utf-8") for file in ROOT.glob(files))
    return {name for text in texts for name in re.findall(pattern, text)}


@pytest.fixture(scope="module")
def tests():
    names = found(r"(?m)^(?:async )?def (test_\w+)", "tests/test_*.py")
    for folder in ["src", "tests"]:
        names |= found(r"#\[(?:tokio::)?test\b.*\]\s*(?:async )?fn (\w+)", f"*/{folder}/**/*.rs")
    for side in ["receiver", "transmitter"]:
        files = f"fats-sim/src/conform/{side}/**/*.rs"
        ids = found(r'Procedure::\w+\(\s*"([\w-]+)"', files)
        # The emulator's procedures are named after the rows of its table of faults.
        ids |= {f"nsw-{fault}" for fault in found(r'(?m)^ +[A-Z]\w* "([\w-]+)" "[a-z]" ', files)}
        names |= {f"{side}/{name}" for name in ids}
    return names


def rows():
    lines = (ROOT / "docs" / "clauses.md").read_text(encoding="utf-8").splitlines()
    _header, _rule, *body = (line for line in lines if line.startswith("|"))
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in body]


def unknown(cell, tests):
    allowed = WORDS | {f"`{name}`" for name in tests}
    return [item for item in cell.split(", ") if item not in allowed]


def prose(page):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    text = re.sub(r"`[^`\n]*`", "", prose(page))
    links = re.findall(r'(?m)(?:\]\(|^\[[^\]]+\]: +|\b(?:src|href)=")([^\s)"]+)', text)

    def resolves(link):
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        has_headings = anchor and target.suffix == ".md"
        return target.exists() and (not has_headings or anchor in anchors(target))

    return [link for link in links if not re.match(r"[a-z]+:", link) and not resolves(link)]


def test_every_row_has_tests_that_exist_or_says_why_not(tests):
    wrong = [(clause, item) for clause, _, cell in rows() for item in unknown(cell, tests)]
    assert wrong == []


def test_every_requirement_of_the_directive_has_a_row():
    spans = re.findall(r"V (\d+)(?: to V (\d+))?", " ".join(row[0] for row in rows()))
    numbers = {n for first, last in spans for n in range(int(first), int(last or first) + 1)}
    assert numbers == set(range(1, 105))


@pytest.mark.parametrize("cell", ["", "planned", "`no_such_test`", "`receiver/e1-fire`", "`secs`"])
def test_an_empty_cell_an_excuse_and_a_wrong_name_are_caught(tests, cell):
    assert unknown(cell, tests) == [cell]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_relative_link_resolves(page):
    assert broken_links(page) == []


def test_a_missing_file_and_a_missing_heading_are_caught(tmp_path):
    page = tmp_path / "page.md"
    links = "[a](#a-title) [`b`](gone.md) ![c](page.md#gone) [d](https://example.com) `[e](code)`"
    page.write_text(f"# A title\n{links}\n")
    assert broken_links(page) == ["gone.md", "page.md#gone"]
