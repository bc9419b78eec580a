"""Gives a service in a Swarm stack its assignment as it starts, so a new replica needs no orchestrator."""

import os
from pathlib import Path
from typing import Any

from google.protobuf import text_format

from seizbed_proto.v1.control_pb2 import Assignment, Models
from seizbed_services.runtime.models import ModelReader

MODELS_FOLDER = "/models"  # holds one `Models` message, cut into files that each fit in a Swarm config


def task_text(assignment: Assignment) -> str:
    """Return an assignment as one line of text, for the variable SEIZBED_TASK."""
    return text_format.MessageToString(assignment, as_one_line=True)


async def take_task(server: Any, role: str) -> None:
    """Give a service the assignment and the models that its stack holds for it."""
    reader = ModelReader(role)
    message = b"".join(part.read_bytes() for part in sorted(Path(MODELS_FOLDER).iterdir()))
    reader.add(Models.FromString(message).models)
    assignment = text_format.Parse(os.environ["SEIZBED_TASK"], Assignment())
    await server.set_default_run(assignment, reader.models())
