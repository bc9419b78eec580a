"""Writes scenario.schema.json, with which editors complete and check a scenario.

After a change to the settings: python -m seizbed.scenario.loader.schema
"""

import json
from itertools import product
from pathlib import Path
from typing import Any

from seizbed.detector.recipes import RECIPES
from seizbed.retraining.settings import SCHEDULES
from seizbed.scenario.caregivers import ROLES
from seizbed.scenario.faults import KINDS
from seizbed.scenario.settings import Scenario
from seizbed.scenario.sweep import AXIS_NICKNAMES
from seizbed.topology.placement import MOVABLE, NODE_NAME, SERVICES, TIERS
from seizbed.topology.presets import LINK_PRESETS, NODE_PRESETS

SCHEMA_FILE = Path(__file__).parents[2] / "scenario.schema.json"
_Schema = dict[str, Any]
_TEXT: _Schema = {"type": "string"}
_SWITCH: _Schema = {"anyOf": [{"type": "boolean"}, {"enum": ["yes", "no", "on", "off"]}]}
_DESCRIPTIONS = {
    "format": "The version of this format.",
    "name": "The report's title.",
    "wearable": "A third node that holds the sensor: a preset, a profile, or its settings.",
    "wearable_link": "The link from the wearable to the edge.",
    "extra_nodes": "More nodes by name, each with its node, link, uplink_to and gateway_for.",
    "placements": "edge, split, cloud, or a node for each service after the sensor.",
    "link": "Between edge and cloud: a preset, or its settings. See: seizbed presets",
    "edge": "A preset, a profile, or its settings. See: seizbed presets",
    "cloud": "The same as edge, for the cloud node.",
    "detector": "See: seizbed detectors",
    "classifier": "In place of the detector's own.",
    "features": "In place of the detector's own feature set.",
    "model": "A file from seizbed train, relative to this file.",
    "data": "A recording or a folder, relative to this file. It needs a model.",
    "patients": "How many patients stream.",
    "duration_s": "Of signal in each run.",
    "seed": "For synthetic patients, jitter and loss.",
    "chunk_s": "Signal that the sensor sends at a time.",
    "runner": "Where the services run.",
    "arm": "Run the edge services as aarch64 code.",
    "hosts": "Real machines, each as HOST or HOST:FIRST_PORT.",
    "broker": "auto is Mosquitto if it is installed.",
    "tls": "Encrypt gRPC and MQTT, with certificates made for the run.",
    "certs": "A folder from seizbed certs.",
    "metrics_port": "Export metrics on this port and the next four.",
    "linger_s": "How long the metrics stay up after the last run.",
    "repeat": "Interleaved rounds, for 95% intervals.",
    "warm_up_s": "Of windows not to time.",
    "sweep": "What a sweep ranks by, must meet and varies.",
    "outages": "Cuts of the link to the cloud, each as START:SECONDS.",
    "faults": "Each as KIND:START:SECONDS[:TARGET].",
    "failover": "Keep a standby on the edge.",
    "retraining": "A schedule's name, or its settings. It needs an archive.",
    "caregivers": "Who is called for an alarm, and when.",
    "buffer_s": "Of signal to keep through an outage.",
    "record": "A folder that keeps the alarms.",
    "archive": "Keep the EEG in the record too: true, or its limits.",
    "outputs": "Webhooks, FHIR and ThingSpeak.",
    "load": "The settings of a load test.",
    "replicas": "One number for every service, or one for each.",
    "shed_after_s": "Shed patients once work waits this long.",
}


def scenario_schema() -> _Schema:
    """Return pydantic's schema of a scenario, with the short forms that its validators also take."""
    schema = _plain(Scenario.model_json_schema())
    sections, top = schema["$defs"], schema["properties"]
    inside = {name: section["properties"] for name, section in sections.items()}

    inside["Link"]["preset"] = inside["Step"]["preset"] = {"enum": [*LINK_PRESETS, None]}
    inside["Node"]["preset"] = _or({"enum": [*NODE_PRESETS, None]}, _TEXT | {"pattern": r"\.json$"})
    inside["Node"]["profile"] = _or(inside["Node"]["profile"], _TEXT)
    inside["Fault"]["kind"] = {"enum": list(KINDS)}
    inside["RetrainingSettings"]["schedule"] = {"enum": list(SCHEDULES)}
    sections["Outage"] = sections["Fault"] | {"required": ["start_s", "duration_s"]}
    for axis, values in inside["Vary"].items():
        inside["Vary"][axis] = _or(values, {"type": ["string", "number", "null"]})
    inside["Vary"] |= {nickname: inside["Vary"][axis] for nickname, axis in AXIS_NICKNAMES.items()}
    for section, name in (*product(("Team", "Caregivers"), ROLES), ("EegChannelSettings", "patients")):
        inside[section][name] = _or(inside[section][name], {"type": ["string", "number"]})

    short_forms = {
        "Link": _named_or_spelt(list(LINK_PRESETS), "[=,;]"),
        "Node": _named_or_spelt(list(NODE_PRESETS), r"[=,]|\.json$"),
        **{name: _TEXT | {"pattern": ":"} for name in ("Fault", "Outage", "Surge")},
        "RetrainingSettings": {"enum": list(SCHEDULES)},
        "ArchiveSettings": _SWITCH,
        "Vary": _one_or_many({"enum": list(inside["Vary"])}),
    }
    for name, short in short_forms.items():
        sections[name] = _or(sections[name], short)

    nodes = {
        service: _or({"enum": list(TIERS)}, _TEXT | {"pattern": f"^{NODE_NAME}$"}) for service in SERVICES
    }
    by_service = {"type": "object", "properties": nodes, "required": MOVABLE, "additionalProperties": False}
    named = _named_or_spelt(["edge", "split", "cloud", "wearable"], "[=,;]")
    count = top["replicas"]["additionalProperties"]
    top |= {
        "placements": _one_or_many(_or(named, by_service)),
        "outages": _one_or_many({"$ref": "#/$defs/Outage"}),
        "faults": _one_or_many({"$ref": "#/$defs/Fault"}),
        "detector": {"enum": [*RECIPES, None]},
        "replicas": _or(
            top["replicas"] | {"propertyNames": {"enum": MOVABLE}}, count, _TEXT | {"pattern": "="}
        ),
    }
    schema["properties"] = {name: {"description": _DESCRIPTIONS[name]} | form for name, form in top.items()}
    heading = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "Seizbed scenario"}
    return heading | schema | {"type": ["object", "null"]}


def schema_text() -> str:
    """Return the contents of scenario.schema.json."""
    return json.dumps(scenario_schema(), indent=1).replace("$defs", "definitions") + "\n"


def _plain(schema: _Schema) -> _Schema:
    """Drop the code's own titles and descriptions. To the loader all is text, so a name may be a number."""
    plain: _Schema = {}
    for key, value in schema.items():
        if key in ("properties", "$defs"):
            plain[key] = {name: _plain(part) for name, part in value.items()}
        elif key == "anyOf":
            plain[key] = list(map(_plain, value))
        elif key == "default":
            plain |= {key: value} if isinstance(value, str | int | float) else {}
        elif key not in ("title", "description", "format"):
            plain[key] = _plain(value) if isinstance(value, dict) else value
    if plain.get("type") == "string" and "enum" not in plain:
        plain["type"] = ["string", "number"]
    return _SWITCH | {"default": plain["default"]} if plain.get("type") == "boolean" else plain


def _or(*forms: _Schema) -> _Schema:
    return {"anyOf": list(forms)}


def _one_or_many(form: _Schema) -> _Schema:
    return _or({"type": "array", "items": form}, form)


def _named_or_spelt(names: list[str], sign: str) -> _Schema:
    """Allow one of the names, or settings spelt out as text, which the pattern `sign` tells from a name."""
    return _or({"enum": names}, _TEXT | {"pattern": sign})


if __name__ == "__main__":
    SCHEMA_FILE.write_text(schema_text())
