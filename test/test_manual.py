"""Every link in the manual, and every page that the source names, leads somewhere."""

import re

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ARCHITECTURE = ROOT / "docs" / "architecture.md"
SOURCE_FOLDERS = ("config", "examples", "launch", "ptb_cbf_ros", "scripts", "test")
SOURCE_SUFFIXES = ("", ".py", ".sh", ".xml", ".yaml")


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def links(page):
    """Each relative link as it is written, with the file and the anchor that it names."""
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        yield link, (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    """The anchors that GitHub makes of a page's headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_anchor_and_picture_resolves(page):
    broken = [
        link
        for link, file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_every_page_and_picture_is_linked():
    linked = {file for page in PAGES for _, file, _ in links(page)}
    assert [file.name for file in (ROOT / "docs").iterdir() if file.resolve() not in linked] == []


def test_every_page_that_the_source_names_exists():
    files = [*ROOT.glob("*.xml"), *ROOT.glob("*.py")]
    files += [file for folder in SOURCE_FOLDERS for file in (ROOT / folder).rglob("*")]
    missing = [
        f"{file.relative_to(ROOT)}: {name}"
        for file in files
        if file.is_file() and file.suffix in SOURCE_SUFFIXES
        for name in re.findall(r"docs/\w+\.md", file.read_text())
        if not (ROOT / name).exists()
    ]
    assert missing == []


def test_the_architecture_lists_the_packages_in_the_order_that_is_enforced():
    layers = re.search(r"layers = \[(.*?)\]", (ROOT / "pyproject.toml").read_text(), re.DOTALL)[1]
    listed = re.findall(r"^\| `(\w+)` \|", prose(ARCHITECTURE), re.MULTILINE)
    assert listed[::-1] == re.findall(r"\w+", layers)


def test_every_path_and_class_that_the_architecture_names_exists():
    package, text = ROOT / "ptb_cbf_ros", prose(ARCHITECTURE)
    paths = re.findall(r"`(\w+/[\w/.]+)`", text)
    assert [x for x in paths if not (package / x).exists() and not (ROOT / x).exists()] == []
    source = "".join(file.read_text() for file in package.rglob("*.py"))
    classes = re.findall(r"^class (\w+)", source, re.MULTILINE)
    assert set(re.findall(r"`([A-Z][a-z]\w+)`", text)) <= set(classes)
