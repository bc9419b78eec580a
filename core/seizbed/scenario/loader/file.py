"""Builds a scenario from a YAML file or earlier results, and flags, and says where a mistake is."""

import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from seizbed.errors import InputError
from seizbed.files import decoded, read_text
from seizbed.scenario.loader.cleanup import tidied
from seizbed.scenario.loader.errors import SettingError, explain, line_of, missing_file
from seizbed.scenario.loader.values import Keys, Values, Written
from seizbed.scenario.loader.yaml_tree import MAX_BYTES, MAX_DEPTH, parse_yaml
from seizbed.scenario.settings import Scenario

STORED_MODEL = "detector.model"  # beside the results that used it
_GROUPS = ("sweep", "load")  # the sections in which each setting has a flag of its own
_FLAGS = {
    "placements": "placement",
    "outages": "outage",
    "faults": "fault",
    "limits": "limit",
    "prices": "price",
    "battery_wh": "battery",
    "p99_ms": "p99",
}
_PATH_KEYS = ("model", "data", "certs", "record")


class _Contents(NamedTuple):
    """A file's settings, where each was written, and notes on what was assumed."""

    values: dict[str, Any]
    written: Mapping[Keys, Written] = {}
    notes: Sequence[str] = ()


class LoadedScenario:
    """A scenario from a file, overridden by any flags that are not None. Its paths start at its folder."""

    def __init__(self, path: Path | None, flags: dict[str, Any]) -> None:
        self._path, self._given = path, _given(flags)
        values, self._written, self.notes = _read(path) if path else _Contents({})
        # The validators learn which settings came from the file, as only those paths start at its folder.
        from_file = {*values, "vary"} - {*self._given, *self._given.get("sweep", {})}
        folders = dict.fromkeys(from_file, path.parent) if path else {}
        try:
            self.scenario = Scenario.model_validate(_merged(values, self._given), context=folders)
        except UnicodeEncodeError as error:  # pydantic cannot hold the complaint
            raise InputError(
                f"{path or 'a flag'}: {error.object[:200]!a} has bytes that are not text."
            ) from None
        except ValidationError as error:
            # A newer format explains every other complaint, so it goes first.
            problem = min(error.errors(), key=lambda problem: problem["loc"] != ("format",))
            keys, message = problem["loc"], explain(problem)
            raise InputError(f"{self._flag(keys) or self._place(keys, message)}: {message}") from None

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Add the file and the line to any SettingError that is raised inside."""
        try:
            yield
        except SettingError as error:
            name, message = str(error.keys[0]), str(error)
            if self._flag(error.keys) or (name,) not in self._written:
                raise
            if name in ("model", "data") and not os.path.exists(getattr(self.scenario, name)):  # noqa: PTH110
                message = missing_file(name, getattr(self.scenario, name))
            raise InputError(f"{self._place(error.keys, message)}: {message}") from None

    def _flag(self, keys: Keys) -> str | None:
        """Return the flag that gave this setting, or None if no flag did."""
        given = self._given
        if keys and keys[0] in _GROUPS:
            given, keys = given.get(str(keys[0]), {}), keys[1:]
        if not keys or keys[0] not in given:
            return None
        name = str(keys[0])
        return "--" + _FLAGS.get(name, name.removesuffix("_s").replace("_", "-"))

    def _place(self, keys: Keys, message: str) -> str:
        line = line_of(keys, message, self._written)
        return f"{self._path}, line {line}" if line else str(self._path)


def load_scenario(path: Path | None = None, **flags: Any) -> Scenario:
    """Return the scenario of a file, or the default one, with these settings in place of its own."""
    return LoadedScenario(path, flags).scenario


def stored_results(path: Path) -> dict[str, Any] | None:
    """Return the file's contents if it is a results.json, and None otherwise."""
    return _results(read_text(path))


def _results(text: str) -> dict[str, Any] | None:
    try:
        results = json.loads(text) if '"scenario"' in text else None
    except (ValueError, RecursionError):
        return None
    return results if isinstance(results, dict) and isinstance(results.get("scenario"), dict) else None


def _read(path: Path) -> _Contents:
    text, assumed = decoded(path)
    if results := _results(text):
        return _Contents(_stored_scenario(results["scenario"], path))
    _check_json(text, path)
    if len(text) > MAX_BYTES:
        raise InputError(
            f"{path} is over {MAX_BYTES // 2**20} MB, which no scenario is. Check that it is the right file."
        )
    text, notes = tidied(text, path)
    root = parse_yaml(text, path)
    if root is None:
        return _Contents({}, notes=[f"{path} has no settings, so the defaults apply."])
    if root.pairs is None:
        raise InputError(
            f'{path}, line {root.line}: this is not a scenario. Write one "setting: value" a line, '
            'such as "link: lte", with a space after the colon.'
        )
    values = Values(root, path)
    for key in _PATH_KEYS:
        given = values.settings.get(key)
        if isinstance(given, str):
            if "\0" in given:  # in double quotes, YAML reads the \0 of a Windows path as an escape
                line = values.written[key,].line
                raise InputError(f"{path}, line {line}: put a path with a backslash in single quotes.")
            values.settings[key] = path.parent / os.path.expanduser(given)  # noqa: PTH111 (it never raises)
    return _Contents(values.settings, values.written, [*filter(None, [assumed]), *notes])


def _check_json(text: str, path: Path) -> None:
    """Refuse JSON that is cut off, and results that are damaged. Other near-JSON may still be YAML."""
    remedy = "Copy it again from where it was written."
    if path.name == "results.json" and not text.strip():
        raise InputError(f"{path} is empty. {remedy}")
    if not re.match(r'\s*+\{\s*+(?:"|$)', text):
        return
    try:
        json.loads(text)
    except json.JSONDecodeError as error:
        unfinished = error.msg.startswith("Unterminated") or re.fullmatch(r"[-+.\w]*+\s*+", text[error.pos :])
        if unfinished and error.msg != "Extra data":
            raise InputError(
                f"{path}, line {error.lineno}: the JSON is cut off here. {remedy} "
                "If you wrote it yourself, close its quotes and brackets."
            ) from None
        if re.match(r'\s*+\{\s*+"format": \d++,\s*+"created"', text):
            raise InputError(f"{path}, line {error.lineno}: the JSON is damaged here. {remedy}") from None
    except (ValueError, RecursionError):  # a huge number, or deep nesting: the YAML reader explains those
        return


def _stored_scenario(scenario: dict[str, Any], path: Path) -> dict[str, Any]:
    """Return the scenario of a results.json, with the model saved beside it. Refuse one nested too deeply."""
    level: list[Any] = [scenario]
    for _ in range(MAX_DEPTH + 1):
        in_mappings = [value for item in level if isinstance(item, dict) for value in item.values()]
        in_lists = [value for item in level if isinstance(item, list) for value in item]
        level = in_mappings + in_lists
    if level:
        raise InputError(
            f"{path}: its scenario is nested past {MAX_DEPTH} levels. Give a run's results.json."
        )
    if scenario.get("model") and (path.parent / STORED_MODEL).is_file():
        scenario["model"] = path.parent / STORED_MODEL
    return scenario


def _given(flags: dict[str, Any]) -> dict[str, Any]:
    given = {key: value for key, value in flags.items() if value is not None}
    return given | {group: _given(given[group]) for group in _GROUPS if group in given}


def _merged(values: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Lay flags over a file's settings. A flag for one limit or price leaves the others in force."""
    sections = [key for key in (*_GROUPS, "limits", "prices") if key in given]
    merged = {key: _merged(values[key], given[key]) for key in sections if isinstance(values.get(key), dict)}
    return values | given | merged
