"""How users write nodes and links: a preset, key=value pairs, both, or a mapping."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationInfo

from seizbed.errors import InputError, unknown_name
from seizbed.topology.links import Conditions, Link
from seizbed.topology.nodes import Node, read_profile
from seizbed.topology.presets import LINK_NICKNAMES, LINK_PRESETS, NODE_PRESETS, Preset


def key_values(text: str, bare: str = "preset") -> dict[str, Any]:
    """Read text such as `lte,loss=0.01` as a mapping. A word without a key gets the key `bare`."""
    pairs = [[word.strip() for word in part.split("=", 1)] for part in text.split(",")]
    keyed = [(pair[0].lower(), pair[1]) if len(pair) == 2 else (bare, pair[0]) for pair in pairs]
    if len(dict(keyed)) < len(keyed):
        raise InputError(f'"{text}" gives a setting twice. Write one {bare}, then key=value pairs.')
    return dict(keyed)


def _with_preset(given: dict[str, Any], kind: str, presets: Mapping[str, Preset[Any]]) -> dict[str, Any]:
    if given.get("preset") is None:
        return given
    name = str(given["preset"]).lower()
    if name not in presets:
        meant = LINK_NICKNAMES.get(name) if presets is LINK_PRESETS else None
        problem = f'unknown link "{name}". Did you mean "{meant}"?' if meant else None
        raise InputError(f"{problem or unknown_name(kind, name, presets)} See: seizbed presets")
    settings: dict[str, Any] = presets[name].settings.model_dump()
    return settings | given | {"preset": name}


def link_preset(name: str) -> Link:
    """Return the link preset of this name. Raise InputError if there is none."""
    return Link.model_validate(_with_preset({"preset": name}, "link", LINK_PRESETS))


def _path(text: str, info: ValidationInfo) -> Path:
    """Resolve a path against the folder of the file that its setting came from, which the context gives."""
    section = (info.config or {}).get("title") or ""
    setting = {"Vary": "vary", "ExtraNode": "extra_nodes"}.get(section, info.field_name)
    folder = (info.context or {}).get(setting, "")
    return Path(folder, os.path.expanduser(text))  # noqa: PTH111 (it never raises)


def _node(value: Any, info: ValidationInfo) -> Any:
    given = key_values(value) if isinstance(value, str) else value
    if not isinstance(given, dict):
        return value
    given = dict(given)
    if str(given.get("preset")).lower().endswith(".json"):
        given["profile"] = given.pop("preset")
    if isinstance(given.get("profile"), str):
        profile = read_profile(_path(given["profile"], info))
        from_profile = {"slowdown": 1, "cores": profile.cores, "memory_mb": profile.memory_mb}
        given = from_profile | given | {"profile": profile}
    if "slowdown" in given:  # a preset's is against the reference core, but the user's is against the host
        given.setdefault("relative_to", "host")
    return _with_preset(given, "node", NODE_PRESETS)


def _link(value: Any, info: ValidationInfo) -> Any:
    given = _link_text(value) if isinstance(value, str) else value
    if not isinstance(given, dict):
        return value
    link = dict(_with_preset(given, "link", LINK_PRESETS))
    for key in ("up_trace", "down_trace"):
        if isinstance(link.get(key), str):
            link[key] = _path(link[key], info)
    if isinstance(steps := link.get("schedule"), list) and all(isinstance(step, dict) for step in steps):
        link["schedule"], before = [], link
        for step in steps:  # what a step does not name comes from its preset, or else from the step before
            base = (
                _with_preset({"preset": step["preset"]}, "link", LINK_PRESETS) if step.get("preset") else None
            )
            kept = {
                name: value for name, value in (base or before).items() if name in Conditions.model_fields
            }
            before = kept | step | {"preset": base and base["preset"]}
            link["schedule"].append(before)
    return link


def _link_text(text: str) -> dict[str, Any]:
    """Read text such as `lte;10:3g;20:lte,loss=0.01`: a link, then SECONDS:CHANGE for each step."""
    first, *later = text.split(";")
    steps = []
    for part in later:
        at_s, colon, change = part.partition(":")
        if not colon:
            raise InputError(f'the step "{part}" has no time. Write SECONDS:LINK, as in "lte;10:3g".')
        steps.append(key_values(change) | {"at_s": at_s.strip()})
    return key_values(first) | ({"schedule": steps} if steps else {})


NodeField = Annotated[Node, BeforeValidator(_node)]
LinkField = Annotated[Link, BeforeValidator(_link)]
