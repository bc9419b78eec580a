"""Checks that whatever the manual points at exists, and that the index leads to every page."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# The folders of the repository. A path in backticks that starts with one must exist.
FOLDERS = (
    *("benchmarks", "cli", "core", "deploy", "docs", "examples", "proto", "scenarios", "services"),
    *("simulators", "tests", "ward", ".ci"),
)
# These look like paths of the repository, but the reader or a command makes them.
MADE_LATER = {"deploy/mirror/", "services/"}
SOURCE_SUFFIXES = {"", ".py", ".proto", ".js", ".html", ".json", ".toml", ".yaml", ".yml"}


def pages(root):
    return sorted([*root.glob("README.md"), *root.glob("CONTRIBUTING.md"), *root.glob("docs/**/*.md")])


def prose(page):
    """Return the page without its blocks of code."""
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """Return the anchors that GitHub gives the page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Yield each relative link or image of the page: as it is written, its file, and its anchor."""
    for target in re.findall(r"\]\(([^)\s]+)\)", prose(page)):
        if not re.match(r"\w+:", target):
            path, _, anchor = target.partition("#")
            yield target, (page.parent / path).resolve() if path else page, anchor


def resolves(file, anchor):
    return file.exists() and (not anchor or anchor in anchors(file))


def broken_links(root):
    return [
        f"{page.relative_to(root)}: {target}"
        for page in pages(root)
        for target, file, anchor in links(page)
        if not resolves(file, anchor)
    ]


def missing_paths(root):
    """Return the paths in backticks that do not exist. A word in capitals, such as VERSION, is any name."""
    return [
        f"{page.relative_to(root)}: {path}"
        for page in pages(root)
        for code in re.findall(r"`([^`]+)`", prose(page))
        for path in code.split()
        if "/" in path and path.split("/")[0] in FOLDERS and path not in MADE_LATER
        if not any(root.glob(re.sub(r"\b[A-Z]{2,}\b", "*", path)))
    ]


def broken_mentions(root):
    """Return the pages that source files name, in messages or comments, and that do not exist."""
    files = [*root.glob("*"), *(file for folder in FOLDERS for file in (root / folder).rglob("*"))]
    return [
        f"{file.relative_to(root)}: {path}"
        for file in files
        if file.is_file() and file.suffix in SOURCE_SUFFIXES and not file.samefile(__file__)
        for path, anchor in re.findall(r"\b(docs/[\w/-]+\.md)#?([\w-]*)", file.read_text(errors="replace"))
        if not resolves(root / path, anchor)
    ]


def unlisted_pages(root):
    index = root / "docs" / "README.md"
    listed = {index, *(file for _, file, _ in links(index))}
    return [str(page.relative_to(root)) for page in root.glob("docs/**/*.md") if page not in listed]


CHECKS = (broken_links, missing_paths, broken_mentions, unlisted_pages)


@pytest.mark.parametrize("check", CHECKS)
def test_the_manual_has_no(check):
    assert check(ROOT) == []


@pytest.mark.parametrize(
    ("file", "text", "problem"),
    [
        ("docs/a.md", "[a](gone.md)", "docs/a.md: gone.md"),
        ("docs/a.md", "[a](#gone)", "docs/a.md: #gone"),
        ("README.md", "[a](docs/a.md#a-comment)", "README.md: docs/a.md#a-comment"),
        ("CONTRIBUTING.md", "![a](docs/gone.png)", "CONTRIBUTING.md: docs/gone.png"),
        ("docs/a.md", "Run `python core/gone.py`.", "docs/a.md: core/gone.py"),
        ("core/code.py", "# See docs/gone.md.", "core/code.py: docs/gone.md"),
        ("docs/orphan.md", "# An orphan", "docs/orphan.md"),
    ],
)
def test_a_planted_mistake_is_found(file, text, problem, tmp_path):
    sound = {
        "docs/README.md": "[a](a.md#whats-new-format-1), [b](https://example.org) and `core/NAME.py`\n",
        "docs/a.md": "# What's `new` (format 1)\n```sh\n# A comment\n```\n",
        "core/code.py": "# See docs/a.md.\n",
    }
    for name, content in sound.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    assert [found for check in CHECKS for found in check(tmp_path)] == []

    (tmp_path / file).write_text(sound.get(file, "") + text)
    assert [found for check in CHECKS for found in check(tmp_path)] == [problem]
