"""Turns a scenario's YAML tree into plain values, and mends their letter case and decimal commas.

Names, paths and addresses stay as they were written. A `kind` here is the Python type of a setting.
"""

import re
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from seizbed.detector.classifiers import CLASSIFIERS
from seizbed.detector.feature_sets import FEATURE_SETS
from seizbed.detector.plugins import Registry
from seizbed.errors import InputError
from seizbed.scenario.faults import FLAP, PROCESS_KINDS, Fault
from seizbed.scenario.load import Surge
from seizbed.scenario.loader.yaml_tree import Entry
from seizbed.scenario.settings import Scenario
from seizbed.scenario.sweep import AXIS_NICKNAMES, Vary
from seizbed.settings import Settings
from seizbed.topology.links import Link
from seizbed.topology.nodes import Node
from seizbed.topology.placement import Placement

Keys = tuple[str | int, ...]
_NULLS = ("", "~", "null")
# The settings whose values are read in any letter case.
_CASE_INSENSITIVE = (
    "detector",
    "kind",
    "schedule",
    "replicas",
    "retraining",
    "vary",
    "uplink_to",
    "gateway_for",
)
_PARTS: dict[str | None, Registry[Any]] = {"classifier": CLASSIFIERS, "features": FEATURE_SETS}


class Written(NamedTuple):
    """Where a value stands in the file, and its text if it is a scalar."""

    line: int
    text: str | None


def bare(annotation: Any) -> Any:
    """Return a type without its constraints, and without `| None`."""
    if get_origin(annotation) in (Annotated, Union, UnionType):
        return bare(next(option for option in get_args(annotation) if option is not NoneType))
    return annotation


def settings_of(kind: Any) -> dict[str, Any]:
    """Return a section's settings with their types. Anything else has none."""
    return {name: field.annotation for name, field in _fields(kind).items()}


def kind_under(kind: Any, key: str | int) -> Any:
    """Return the type of what stands under a key of this type, or None if nothing does."""
    if _is_list(kind):  # a list of one may be written without the list
        return bare(get_args(kind)[0]) if isinstance(key, int) else kind_under(kind_under(kind, 0), key)
    if get_origin(kind) is dict:
        return bare(get_args(kind)[1])
    field = _fields(kind).get(key)
    return bare(field.annotation) if field else None


class Values:
    """Turns a YAML tree into plain `settings`, and notes where each was `written`."""

    def __init__(self, root: Entry, path: Path) -> None:
        self._path = path
        self.written: dict[Keys, Written] = {}
        self.settings: Any = self._plain(root, Scenario, ())

    def _plain(self, entry: Entry, kind: Any, keys: Keys) -> Any:
        if entry.items is not None:
            for index, item in enumerate(entry.items):
                self.written[*keys, index] = Written(item.line, item.text)
            item_kind = kind_under(kind, 0)
            return [self._plain(item, item_kind, (*keys, index)) for index, item in enumerate(entry.items)]
        if entry.pairs is not None:
            return self._mapping(entry.pairs, kind_under(kind, 0) if _is_list(kind) else kind, keys)
        if entry.text is None or entry.text.lower() in _NULLS:
            return None
        try:
            return _normalised(entry.text, kind, keys)
        except InputError as error:
            raise InputError(f"{self._path}, line {entry.line}: {error}") from None

    def _mapping(self, pairs: list[tuple[Entry, Entry]], kind: Any, keys: Keys) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        known = settings_of(kind)
        for label, entry in pairs:
            place = f"{self._path}, line {label.line}"
            if (key := label.text) is None:
                raise InputError(f'{place}: a list or a mapping cannot name a setting. Write "name: value".')
            canonical = re.sub("[ -]", "_", key.strip().lower())
            canonical = AXIS_NICKNAMES.get(canonical, canonical) if kind is Vary else canonical
            if canonical in known or keys[-1:] in (("replicas",), ("stage_slowdowns",)):
                key = canonical
            if key in mapping:
                first = self.written[*keys, key].line
                raise InputError(f'{place}: "{key}" is given twice, first on line {first}. Keep one.')
            self.written[*keys, key] = Written(label.line, entry.text)
            mapping[key] = self._plain(entry, kind_under(kind, key), (*keys, key))
        if kind is Fault and mapping.get("kind") in PROCESS_KINDS and isinstance(mapping.get("target"), str):
            mapping["target"] = mapping["target"].lower()
        return mapping


def _fields(kind: Any) -> dict[Any, Any]:
    return kind.model_fields if isinstance(kind, type) and issubclass(kind, Settings) else {}


def _is_list(kind: Any) -> bool:
    return get_origin(kind) is tuple


def _normalised(text: str, kind: Any, keys: Keys) -> Any:
    """Return a scalar's text with the letter case and decimal points that a setting of this type needs."""
    name = next((key for key in reversed(keys) if isinstance(key, str)), None)
    if _is_list(kind):
        kind = kind_under(kind, 0)
        if kind is Placement and "=" not in text:
            return re.split("[,;]", text)
        if kind in (float, int):
            return _numbers(text)
    if kind in (float, int):
        return _number(text, whole=kind is int)
    if kind in (Link, Node):
        text = re.sub(r"(?i)\b(radio|relative_to) ?= ?[\w-]+", lambda pair: pair[0].lower(), text)
        return re.sub(r"(?<=[=;]) ?\d++,\d++(?= ?(?:$|[,;:]))", lambda number: _number(number[0]), text)
    if kind in (Fault, Surge):
        return _normalised_fault_or_surge(text)
    if name in _PARTS and len(keys) == 1 and text != text.lower():  # a plugin's name may have capitals
        return text if text in _PARTS[name].names() else text.lower()
    ignores_case = name in _CASE_INSENSITIVE and not {"patients", "patient_ids"} & set(keys)
    return text.lower() if ignores_case or get_origin(kind) is Literal else text


def _number(text: str, *, whole: bool = False) -> str:
    """Turn a decimal comma into a point. Refuse a number such as 1,000, which can be read in two ways."""
    text = text.strip().replace("\u2212", "-")
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}" if whole else r"[1-9]\d{0,2},\d{3}", text):
        small, large = float(text.replace(",", ".")), re.sub("[.,]", "", text)
        raise InputError(f'"{text}" may be {small:g} or {large}. Write one of those.')
    return text.replace(",", ".") if re.fullmatch(r"[-+]?\d*,\d+([eE][-+]?\d+)?", text) else text


def _numbers(text: str) -> str | list[str]:
    if ";" in text or ", " in text:
        return [_number(word) for word in re.split(";|, ", text)]
    if re.search(r"\d,0\d", text):
        raise InputError(f'"{text}" may have decimal commas. Write a list with points, such as [0.05, 1].')
    return text


def _normalised_fault_or_surge(text: str) -> str:
    """Tidy START:SECONDS, or a word or a count before those, with a target or a period after them."""
    words = text.split(":", 3)
    kind = words[0].strip().lower()
    if kind == FLAP:  # its last part is no target, but its period in seconds
        return ":".join(map(_number, words))
    target = [word.lower() if kind in PROCESS_KINDS else word for word in words[3:]]
    return ":".join([*map(_number, words[:3]), *target])
