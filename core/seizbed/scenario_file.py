"""Builds a scenario from a YAML file and flags, and says where a mistake is."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from seizbed.errors import InputError, unknown_name
from seizbed.files import read_text
from seizbed.presets import Link, Node
from seizbed.scenario import Hosts, Scenario
from seizbed.settings import Settings

_SECTIONS: dict[str | int, type[Settings]] = {"link": Link, "edge": Node, "cloud": Node, "hosts": Hosts}
_PATH_KEYS = ("model", "data")
_NULLS = ("", "~", "null")
_MAX_DEPTH = 3

_Lines = dict[tuple[str | int, ...], int]


def load_scenario(path: Path | None = None, **flags: Any) -> Scenario:
    """Flags that are not None override the file. Paths in the file are relative to its folder."""
    lines: _Lines = {}
    values = _read(path, lines) if path else {}
    given = {key: value for key, value in flags.items() if value is not None}
    try:
        return Scenario.model_validate(values | given)
    except ValidationError as error:
        # A newer format explains every other complaint, so it goes first.
        problem = min(error.errors(), key=lambda problem: problem["loc"] != ("format",))
    keys = problem["loc"]
    if keys[0] in given:
        place = _flag(str(keys[0]))
    else:
        known = next(keys[:depth] for depth in range(len(keys), 0, -1) if keys[:depth] in lines)
        place = f"{path}, line {lines[known]}"
    raise InputError(f"{place}: {_explain(problem, keys)}")


def _flag(key: str) -> str:
    return "--" + ("placement" if key == "placements" else key.removesuffix("_s").replace("_", "-"))


def _explain(problem: Mapping[str, Any], keys: Sequence[str | int]) -> str:
    if problem["type"] == "extra_forbidden":
        section = _SECTIONS[keys[0]] if len(keys) > 1 else Scenario
        return unknown_name("setting", str(keys[-1]), section.model_fields)
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    rule = problem["msg"].replace("Input should", "it should")
    if problem["type"] == "too_short":
        rule = "give at least one"
    elif problem["type"] == "model_type":
        rule = "give a preset or its settings. See: seizbed presets"
        rule = "give a machine for edge and one for cloud" if keys[0] == "hosts" else rule
    return f"{keys[-1]} is {'empty' if problem['input'] is None else repr(problem['input'])}; {rule}."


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
