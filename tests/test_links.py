"""The manual holds together: its links and the files that it names exist, and every page can be reached."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent.resolve()
README = ROOT / "README.md"
PAGES = [README, ROOT / "examples/README.md", *sorted(ROOT.glob("docs/**/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def prose(page):
    return re.sub(r"(?ms)^```.*?^```$", "", page.read_text(encoding="utf-8"))


def links(page):
    """The file and the anchor of each link that stays in the repository."""
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", re.sub("`[^`]*`", "", prose(page))):
        file, _, anchor = target.partition("#")
        yield (page.parent / file).resolve() if file else page, anchor


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_resolve(page):
    broken = [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert not broken


@each_page
def test_named_files_and_programs_exist(page):
    text = page.read_text(encoding="utf-8")
    files = re.findall(r"(?<![\w/.])(?:vkg|tests|examples|mappings)/[\w./-]*\w(?![\w./-]*[<*])", text)
    assert not [file for file in files if not (ROOT / file).exists()]
    modules = [
        ROOT / name.replace(".", "/") for name in re.findall(r"python -m ((?:tests|vkg)[\w.]*\w)", text)
    ]
    assert not [each for each in modules if not (each.is_dir() or each.with_suffix(".py").exists())]


def test_each_page_is_two_links_from_the_readme_at_most():
    near = {file for file, _ in links(README)} & set(PAGES)
    assert not set(PAGES) - {README, *near, *(file for page in near for file, _ in links(page))}


def test_the_index_and_the_navigation_list_every_page_in_one_order():
    index = ROOT / "docs/index.md"
    listed = [file for file, _ in links(index) if file != README]
    navigation = re.findall(r"(?m)^ +- (\S+\.md)$", (ROOT / "mkdocs.yml").read_text(encoding="utf-8"))
    assert [index.parent / name for name in navigation] == listed
    assert sorted([index, *listed]) == sorted(ROOT.glob("docs/**/*.md"))
