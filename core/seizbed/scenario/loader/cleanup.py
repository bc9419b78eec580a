"""Undoes what editors, web pages and word processors do to a scenario's text. Every line keeps its number."""

import re
from difflib import get_close_matches
from pathlib import Path

from seizbed.errors import InputError
from seizbed.scenario.settings import Scenario

_WIDE_SPACES = "\u00a0\u2007\u2009\u202f\u3000"
_OPENING, _CLOSING = "\u201c\u201d\u201e\u00ab\u2018\u201a", "\u201c\u201d\u00bb\u2018\u2019"
_BEFORE_VALUE = re.compile(r" *+(?:- ++)*+(?:[\w-][\w .-]*+: ++)?")
_QUOTED = f"[{_OPENING}](.{{0,500}}?)[{_CLOSING}]"
_QUOTED_VALUE = re.compile(rf"^{_QUOTED}(?= *+(?:$|#|: |:$))")
_QUOTED_ITEM = re.compile(rf"(?:(?<=[\[{{,])|(?<=[,:\[{{] )){_QUOTED}(?= *+[,:\]}}])")
_MOST_TITLE_LINES = 5


def tidied(text: str, path: Path) -> tuple[str, list[str]]:
    """Return the text as valid YAML has it, and a note of each line that was left out."""
    text = re.sub(r"\r\n?", "\n", text).rstrip("\x1a")  # Ctrl-Z ends a file in DOS
    # Wide spaces become plain ones where YAML needs a space, and those at the end of a line go.
    text = re.sub(rf"(?m)(?:^|(?<=[:,-]))[ {_WIDE_SPACES}]+", lambda run: " " * len(run[0]), text)
    text = re.sub(rf"(?m)(?<![ \t{_WIDE_SPACES}])[ \t{_WIDE_SPACES}]++$", "", text)
    lines = re.sub("(?m)^```[a-z]*$", "", text).split("\n")  # as copied from Markdown
    if "\t" in text:
        lines = _without_tabs(lines, path)
    notes = _drop_title(lines, path)
    return "\n".join(line if line.isascii() else _straight_quotes(line) for line in lines), notes


def _without_tabs(lines: list[str], path: Path) -> list[str]:
    """Turn tabs into spaces. Refuse a file that is indented with both."""
    first: dict[str, int] = {}  # the number of the first line that starts with each character
    for number, line in enumerate(lines, 1):
        if line and not line.lstrip().startswith("#"):
            first.setdefault(line[0], number)
            if line[0] == " " and line.lstrip(" ").startswith("\t"):
                first.setdefault("\t", number)
    if " " in first and "\t" in first:
        raise InputError(
            f"{path}, line {first[chr(9)]}: this line is indented with a tab, and line {first[' ']} with "
            "spaces, so it is unclear what belongs under what. Indent with spaces."
        )
    return [line.replace("\t", "  ") for line in lines]


def _drop_title(lines: list[str], path: Path) -> list[str]:
    """Blank any lines of words above the first setting. Refuse one that may be a mistyped setting."""
    titles = []
    for index, line in enumerate(lines):
        if not line or line.lstrip().startswith("#"):
            continue
        if re.search(r":( |$)", line) or line.lstrip().startswith(("{", "[", "%", "- ")) or line == "---":
            break
        titles.append(index)
        if len(titles) > _MOST_TITLE_LINES:
            return []
    else:
        return []
    for index in titles:
        word = "".join(re.findall(r"\w+", lines[index][:100].lower())[:1])
        meant = get_close_matches(word, Scenario.model_fields, n=1, cutoff=0.75)
        meant += re.findall(r"^ *+(\w{1,40}+) ?[=:]", lines[index])
        if meant:
            raise InputError(
                f"{path}, line {index + 1}: this is either a title or the setting {meant[0]}. "
                f'Put "#" before a title, or write "{meant[0]}: VALUE", with a space after the colon.'
            )
        lines[index] = ""
    return [f"{path}, line {index + 1} was taken for a title, and left out." for index in titles]


def _straight_quotes(line: str) -> str:
    """Straighten the quotes around a whole value. Within a name they are the user's text."""
    before = _BEFORE_VALUE.match(line)
    start = before.end() if before else 0
    quoted = _QUOTED_ITEM if line.startswith(("[", "{"), start) else _QUOTED_VALUE
    return line[:start] + quoted.sub(lambda text: "'" + text[1].replace("'", "''") + "'", line[start:])
