"""A scenario's YAML as a tree that knows its lines, within limits."""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from seizbed.errors import InputError

MAX_BYTES = 2**20
MAX_DEPTH = 10
MAX_VALUES = 100_000  # keys too, and each copy that an alias makes
MAX_CHARACTERS = 4_096  # in one key or value
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_REMEDIES = {
    "nesting": f"It is past {MAX_DEPTH} levels. Check the brackets.",
    "mapping values are not allowed": 'Check its indent, and that the line above has ": ". '
    "Put text that has a colon in quotes.",
    "expected ':'": 'Write "setting: value", with a space after the colon.',
    "escape": "Put text with a backslash in single quotes, or write / in paths.",
    "quoted scalar": "Close the quote, or put text with a backslash in single quotes.",
    "flow": "Close the bracket, and put commas between its items.",
    "block": "Indent it as far as the settings beside it.",
}


class Entry(NamedTuple):
    """A node of the tree. Scalars stay text, as YAML would read `010` as 8, and `1:30` as 90."""

    line: int
    text: str | None = None
    items: "list[Entry] | None" = None
    pairs: "list[tuple[Entry, Entry]] | None" = None
    span: tuple[int, int] | None = None  # where a scalar without quotes starts and ends in the text
    # The size of this node with all that is under it, which each alias of it adds towards the limits again.
    values: int = 1
    characters: int = 0
    height: int = 0


def parse_yaml(text: str, path: Path) -> Entry | None:
    """Return the root of the text, or None if it is empty. Raise InputError with a line and a remedy."""
    try:
        return _Parser(text, path).document()
    except yaml.MarkedYAMLError as error:
        unclosed = re.search("flow|quoted|simple key", error.context or "")
        mark = error.context_mark if unclosed else error.problem_mark
        said = f"{error.problem} {error.context}"
        remedy = next((text for sign, text in _REMEDIES.items() if sign in said), "Put the value in quotes.")
        raise InputError(
            f"{path}, line {mark.line + 1 if mark else 1}: not valid YAML: {error.problem}. {remedy}"
        ) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        odd = re.search("[\0-\x08\x0b-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]", text)
        if not odd:
            raise InputError(f"{path} is not a YAML scenario. See docs/reference/scenarios.md.") from None
        line = text.count("\n", 0, odd.start()) + 1
        raise InputError(
            f"{path}, line {line}: it has the control character {odd[0]!a}. Delete it."
        ) from None


class _Parser:
    """Builds the tree from PyYAML's events, and counts as it goes, so that it can stop at a limit."""

    def __init__(self, text: str, path: Path) -> None:
        self._events: Iterator[Any] = yaml.parse(text, _LOADER)
        self._path = path
        self._anchors: dict[str, Entry | None] = {}
        self._values = self._characters = 0

    def document(self) -> Entry | None:
        """Return the root of the only document that is not empty, or None if there is none."""
        root = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                entry = self._entry(event, 0)
                if root and entry.text != "":
                    raise self._error(entry.line, 'a second scenario begins here. Take out the "---".')
                root = root if entry.text == "" else entry
        return root

    def _entry(self, event: Any, depth: int) -> Entry:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(
                    line, f'nothing above is marked "&{event.anchor}". Put the value in quotes.'
                )
            # An alias inside its own anchor has no end.
            anchored = self._anchors[event.anchor] or Entry(line, height=MAX_DEPTH + 1)
            return self._counted(anchored, line, depth)
        if event.anchor:
            self._anchors[event.anchor] = None
        if isinstance(event, yaml.ScalarEvent):
            if len(event.value) > MAX_CHARACTERS:
                raise self._error(line, f"this text is past {MAX_CHARACTERS:,} characters. Shorten it.")
            marks: Any = event.start_mark, event.end_mark
            span = None if event.style else (marks[0].index, marks[1].index)
            scalar = Entry(line, event.value, span=span, characters=len(event.value))
            entry = self._counted(scalar, line, depth)
        else:
            entry = self._collection(event, self._counted(Entry(line), line, depth), depth)
        if event.anchor:
            self._anchors[event.anchor] = entry
        return entry

    def _collection(self, start: Any, entry: Entry, depth: int) -> Entry:
        inside = []
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            inside.append(self._entry(event, depth + 1))
        entry = entry._replace(
            values=1 + sum(child.values for child in inside),
            characters=sum(child.characters for child in inside),
            height=1 + max((child.height for child in inside), default=-1),
        )
        if isinstance(start, yaml.SequenceStartEvent):
            self._check_commas(inside)
            return entry._replace(items=inside)
        pairs: list[tuple[Entry, Entry]] = []
        for key, value in zip(inside[::2], inside[1::2], strict=True):
            if pairs and value.text == "" and _split_by_comma(pairs[-1][1], key):  # {loss: 0,01}
                name, whole = pairs[-1]
                pairs[-1] = name, whole._replace(text=f"{whole.text},{key.text}")
            else:
                pairs.append((key, value))
        return entry._replace(pairs=pairs)

    def _check_commas(self, items: list[Entry]) -> None:
        """Refuse a list that may have decimal commas, such as `[0,5, 1]` or `[0,05]`, but not `[1,2,5]`."""
        split = [pair for pair in pairwise(items) if _split_by_comma(*pair)]
        for whole, rest in split:
            if len(split) < len(items) - 1 or re.match("0.", str(rest.text)):
                raise self._error(
                    whole.line,
                    f'"{whole.text},{rest.text}" may be one number or two. '
                    f'Write "{whole.text}.{rest.text}", or put a space after the comma.',
                )

    def _counted(self, entry: Entry, line: int, depth: int) -> Entry:
        """Count the entry towards the limits, and return it. Raise InputError if one is passed."""
        self._values += entry.values
        self._characters += entry.characters
        if depth + entry.height > MAX_DEPTH:
            raise self._error(line, f"nested too deeply, past {MAX_DEPTH} levels. Check the indents.")
        if self._values > MAX_VALUES or self._characters > MAX_BYTES:
            raise self._error(
                line,
                f"by here, with its aliases spelt out, the scenario is past {MAX_VALUES:,} keys and values "
                f"or {MAX_BYTES // 2**20} MB. Shorten it.",
            )
        return entry

    def _error(self, line: int, message: str) -> InputError:
        return InputError(f"{self._path}, line {line}: {message}")


def _split_by_comma(whole: Entry, rest: Entry) -> bool:
    """Return whether two scalars are digits with only a comma between them, as in `0,5`."""
    touch = whole.span and rest.span and rest.span[0] - whole.span[1] == 1
    return bool(touch and str(whole.text).isdigit() and str(rest.text).isdigit())
