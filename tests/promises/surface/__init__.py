"""Describes each kind of public surface as facts, for the Seizbed that is imported."""

from pathlib import Path
from typing import NamedTuple

from promises import internals
from promises.in_process import http_json
from promises.surface import (
    commands,
    documented,
    environment,
    grpc_protocol,
    http_api,
    json_output,
    json_shapes,
    library,
    metrics,
    mqtt,
    names,
    plugins,
    returned,
)
from seizbed.scenario_schema import scenario_schema


class Inputs(NamedTuple):
    checkout: Path  # of the Seizbed that is imported
    files: Path  # a copy of the files that the release wrote
    subjects: set[str]  # what to ask about, for the kinds that the code cannot list


KINDS = {
    "commands": lambda _: commands.describe(internals.root_command()),
    "documented": lambda given: documented.describe(given.subjects, given.checkout),
    "environment": lambda given: environment.describe(given.subjects, given.checkout),
    "grpc": lambda _: grpc_protocol.describe(grpc_protocol.parsed(internals.PROTO_FILES)),
    "http": lambda given: http_api.describe(http_json(internals.http_app(given.files), "/openapi.json")),
    "json-printed": lambda given: json_output.describe_printed(json_output.printed_documents(given.files)),
    "json-written": lambda _: json_output.describe_written(json_output.DOCUMENTS),
    "library": lambda given: library.describe(given.subjects),
    "metrics": lambda given: metrics.describe(internals.metrics(), given.checkout),
    "mqtt": lambda given: mqtt.describe(given.subjects),
    "names": lambda _: names.describe(),
    "plugins": lambda given: plugins.describe(given.subjects),
    "returned": lambda given: returned.describe(returned.returned_objects(given.files)),
    "scenario": lambda _: json_shapes.accepted(scenario_schema(), "scenario"),
}


def subjects_to_record(checkout):
    """Find, in a release's docs and sources, the subjects of the kinds that need them."""
    docs = documented.users_docs(checkout)
    return {
        "documented": documented.documented_subjects(docs),
        "environment": environment.documented_variables(docs, checkout),
        "library": library.defined_names(checkout),
        "mqtt": mqtt.example_payloads(),
        "plugins": plugins.documented_groups(docs),
    }
