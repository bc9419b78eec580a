"""Says what is wrong with a setting, and what to write instead."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from functools import reduce
from pathlib import Path
from typing import Any, get_args

from seizbed.errors import InputError, unknown_name
from seizbed.scenario.loader.values import Keys, Written, kind_under, settings_of
from seizbed.scenario.settings import Scenario

_PAGES = {
    "sweep": "docs/guides/sweep.md",
    "load": "docs/guides/load.md",
    "outages": "docs/guides/faults.md",
    "faults": "docs/guides/faults.md",
    "archive": "docs/guides/record.md",
    "caregivers": "docs/reference/caregivers.md",
    "retraining": "docs/guides/retraining.md",
    "extra_nodes": "docs/reference/scenarios.md",
    "outputs": "docs/guides/outputs.md",
}
_RULES = {
    "too_short": "give at least one",
    "tuple_type": "give a list, such as [a, b]",
    "dict_type": 'give "name: value" pairs under it',
    "string_type": "give one piece of text, in quotes if it has brackets or a colon",
    "path_type": "give one path",
    **dict.fromkeys(("bool_parsing", "bool_type"), "give true or false"),
    **dict.fromkeys(("int_parsing", "int_type"), "give a whole number, with no unit or separator"),
    **dict.fromkeys(("float_parsing", "float_type"), "give a number, such as 0.5, with no unit"),
}
_SHOWN_CHARACTERS = 60


class SettingError(InputError):
    """A mistake in a setting that shows only once the scenario is put to use."""

    def __init__(self, message: str, *keys: str | int) -> None:
        super().__init__(message)
        self.keys = keys


@contextmanager
def about(*keys: str | int) -> Iterator[None]:
    """Blame this setting for any InputError that is raised inside."""
    try:
        yield
    except InputError as error:
        raise SettingError(str(error), *keys) from None


def explain(problem: Mapping[str, Any]) -> str:
    """Put one of pydantic's complaints in the user's terms."""
    keys, given = problem["loc"], problem["input"]
    if problem["type"] == "extra_forbidden":
        return _unknown_setting(str(keys[-1]), reduce(kind_under, keys[:-1], Scenario))
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    name = next((key for key in reversed(keys) if isinstance(key, str)), "the scenario")
    if problem["type"] == "missing":
        return f"{name} is missing. Add it."
    if problem["type"] == "too_long":
        return f"{name} has too many entries; give at most {problem['ctx']['max_length']}."
    if problem["type"] == "literal_error" and isinstance(given, str):
        choices = get_args(reduce(kind_under, keys, Scenario)) or re.findall("'(.*?)'", problem["msg"])
        if name == "[key]" or get_close_matches(given.lower(), choices):
            return unknown_name("name" if name == "[key]" else name, given, choices)
    rule = _RULES.get(problem["type"], problem["msg"].replace("Input should", "it should"))
    if problem["type"] == "model_type":
        rule = "give a preset or its settings. See: seizbed presets"
        rule = f"give its settings. See {_PAGES[keys[0]]}" if keys[0] in _PAGES else rule
        rule = "give a machine for edge and one for cloud" if keys[0] == "hosts" else rule
    if given is None:
        return f"{name} is empty. Take it out, or {rule if rule.startswith('give') else 'give a value'}."
    shown = repr(given)
    ellipsis = "..." if len(shown) > _SHOWN_CHARACTERS else ""
    return f"{name} is {shown[:_SHOWN_CHARACTERS]}{ellipsis}; {rule}."


def _unknown_setting(name: str, section: Any) -> str:
    known = settings_of(section)
    if name == "<<":
        return 'merging with "<<" is not read. Write the settings out.'
    if not get_close_matches(name.lower(), known, cutoff=0.75):
        if section is not Scenario and name.lower() in Scenario.model_fields:
            return f'unknown setting "{name}" here. It belongs at the top level, with no indent.'
        if homes := [key for key in known if name.lower() in settings_of(kind_under(section, key))]:
            return f'unknown setting "{name}" here. Indent it under {" or ".join(homes)}.'
    return unknown_name("setting", name[:_SHOWN_CHARACTERS], known)


def missing_file(name: str, path: Path) -> str:
    """Say that a setting's file does not exist, and name a similar one if there is one."""
    beside: list[str] = []
    with suppress(OSError, ValueError):
        beside = os.listdir(path.parent)  # noqa: PTH208
    nearest = get_close_matches(path.name, beside, n=1, cutoff=0.75)
    hint = f'Did you mean "{nearest[0]}"? ' if nearest else ""
    return f"the {name} {path} does not exist. {hint}A relative path starts from the scenario's folder."


def line_of(keys: Keys, message: str, written: Mapping[Keys, Written]) -> int | None:
    """Return the line of a setting, or of the one under it that the message quotes or begins with."""
    # A list of one item may be written as the item alone, so the keys are also tried without the index 0.
    spellings = (keys, tuple(key for key in keys if key != 0))
    parents = (spelling[:depth] for depth in range(len(keys), 0, -1) for spelling in reversed(spellings))
    section = next((place for place in (*spellings, *parents) if place in written), None)
    if section is None:
        return None
    quoted = re.search('"(.*?)"', message)
    word = quoted[1].lower() if quoted else None
    for place, (line, text) in written.items():
        if place[: len(section)] != section:
            continue
        if word in (str(place[-1]).lower(), str(text).lower()) or message.startswith(f"{place[-1]} "):
            return line
        if place[-1] == "profile" and text and Path(text).name in message:
            return line
    return written[section].line
