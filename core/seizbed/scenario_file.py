"""Builds a scenario from a YAML file or earlier results, and flags, and says where a mistake is."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from seizbed.archive.settings import ArchiveSettings
from seizbed.caregivers import Caregivers
from seizbed.errors import InputError, unknown_name
from seizbed.faults import Fault
from seizbed.files import read_text
from seizbed.links import Link, Step
from seizbed.load_settings import Load, Surge
from seizbed.nodes import Node
from seizbed.retraining.settings import RetrainingSettings
from seizbed.scenario import Hosts, Scenario
from seizbed.settings import Settings
from seizbed.sweep_settings import Limits, Prices, Sweep

STORED_MODEL = "detector.model"  # beside the results that used it
_SECTIONS: dict[str | int, type[Settings]] = {
    **dict.fromkeys(("link", "wearable_link"), Link),
    **dict.fromkeys(("wearable", "edge", "cloud"), Node),
    **{"schedule": Step, "hosts": Hosts, "sweep": Sweep, "limits": Limits, "prices": Prices},
    **{"load": Load, "surge": Surge, "outages": Fault, "faults": Fault, "archive": ArchiveSettings},
    **{"caregivers": Caregivers, "retraining": RetrainingSettings},
}
_GROUPS = ("sweep", "load")  # of settings that have flags of their own
_WITHOUT_PRESETS = ("outages", "faults", "caregivers", "archive", "retraining")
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
_NULLS = ("", "~", "null")
_MAX_DEPTH = 5

_Lines = dict[tuple[str | int, ...], int]


def load_scenario(path: Path | None = None, **flags: Any) -> Scenario:
    """Flags that are not None override the file. Paths in the file are relative to its folder."""
    lines: _Lines = {}
    values = (_stored_scenario(path) or _read(path, lines)) if path else {}
    given = _given(flags)
    from_file = {*values, "vary"} - {*given, *given.get("sweep", {})}
    folders = dict.fromkeys(from_file, path.parent) if path else {}
    try:
        return Scenario.model_validate(_merged(values, given), context=folders)
    except ValidationError as error:
        # A newer format explains every other complaint, so it goes first.
        problem = min(error.errors(), key=lambda problem: problem["loc"] != ("format",))
    keys = problem["loc"]
    if keys[0] in _GROUPS and keys[1:] and keys[1] in given.get(keys[0], {}):
        place = _flag(str(keys[1]))
    elif keys[0] not in _GROUPS and keys[0] in given:
        place = _flag(str(keys[0]))
    else:
        known = [lines[keys[:depth]] for depth in range(len(keys), 0, -1) if keys[:depth] in lines]
        place = f"{path}, line {known[0]}" if known else str(path)
    raise InputError(f"{place}: {_explain(problem, keys)}")


def stored_results(path: Path) -> dict[str, Any] | None:
    """The file's contents, if it is a results.json."""
    text = read_text(path)
    try:
        results = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return results if isinstance(results, dict) and isinstance(results.get("scenario"), dict) else None


def _stored_scenario(path: Path) -> dict[str, Any]:
    scenario: dict[str, Any] = (stored_results(path) or {}).get("scenario", {})
    if scenario.get("model") and (path.parent / STORED_MODEL).is_file():
        scenario["model"] = path.parent / STORED_MODEL
    return scenario


def _given(flags: dict[str, Any]) -> dict[str, Any]:
    given = {key: value for key, value in flags.items() if value is not None}
    return given | {group: _given(given[group]) for group in _GROUPS if group in given}


def _merged(values: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """A flag for one limit or price leaves the file's others in force."""
    sections = [key for key in (*_GROUPS, "limits", "prices") if key in given]
    merged = {key: _merged(values[key], given[key]) for key in sections if isinstance(values.get(key), dict)}
    return values | given | merged


def _flag(key: str) -> str:
    return "--" + _FLAGS.get(key, key.removesuffix("_s").replace("_", "-"))


def _explain(problem: Mapping[str, Any], keys: Sequence[str | int]) -> str:
    if problem["type"] == "extra_forbidden":
        section = next((_SECTIONS[key] for key in reversed(keys[:-1]) if key in _SECTIONS), Scenario)
        return unknown_name("setting", str(keys[-1]), section.model_fields)
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    name = next(key for key in reversed(keys) if isinstance(key, str))
    if problem["type"] == "missing":
        return f"{name} is missing. Add it."
    rule = problem["msg"].replace("Input should", "it should")
    if problem["type"] == "too_short":
        rule = "give at least one"
    elif problem["type"] == "model_type":
        rule = "give a preset or its settings. See: seizbed presets"
        rule = f"give its settings. See docs/{keys[0]}.md" if keys[0] in _GROUPS else rule
        rule = "give its settings. See docs/scenarios.md" if keys[0] in _WITHOUT_PRESETS else rule
        rule = "give a machine for edge and one for cloud" if keys[0] == "hosts" else rule
    return f"{name} is {'empty' if problem['input'] is None else repr(problem['input'])}; {rule}."


def _read(path: Path, lines: _Lines) -> dict[str, Any]:
    try:
        root = yaml.compose(read_text(path), yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{path}, line {line}: not valid YAML: {error.problem}.") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"{path} is not a YAML scenario. See docs/scenarios.md for the format.") from None
    values = {} if root is None else _plain(root, (), path, lines)
    if not isinstance(values, dict):
        raise InputError(f'{path} is not a scenario. Write one "setting: value" a line, such as "link: lte".')
    for key in _PATH_KEYS:
        if isinstance(values.get(key), str):
            values[key] = path.parent / Path(values[key]).expanduser()
    return values


def _plain(node: yaml.Node, keys: tuple[str | int, ...], path: Path, lines: _Lines) -> Any:
    """Scalars stay text for pydantic to convert: YAML would read `010` as 8, and `1:30` as 90."""
    if len(keys) > _MAX_DEPTH:
        raise InputError(f"{path}, line {node.start_mark.line + 1}: nested too deeply. Check the indents.")
    if isinstance(node, yaml.ScalarNode):
        return None if node.value.lower() in _NULLS else node.value
    children: dict[str | int, Any] = {}
    for index, item in enumerate(node.value):
        label, child = item if isinstance(node, yaml.MappingNode) else (item, item)
        key = str(label.value) if isinstance(node, yaml.MappingNode) else index
        line = lines[(*keys, key)] = label.start_mark.line + 1
        if key in children:
            raise InputError(f'{path}, line {line}: "{key}" is given twice. Keep one.')
        children[key] = _plain(child, (*keys, key), path, lines)
    return children if isinstance(node, yaml.MappingNode) else list(children.values())
