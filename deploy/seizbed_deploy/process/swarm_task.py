"""The task that a service of a Swarm stack takes as it starts, so that a new replica needs nobody."""

import os
from pathlib import Path
from typing import Any

from google.protobuf import text_format

from seizbed_proto.v1.control_pb2 import Assignment, Models
from seizbed_services.runtime.models import ModelReader

MODELS_FOLDER = "/models"  # one message, cut into files as large as a Swarm config may be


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
