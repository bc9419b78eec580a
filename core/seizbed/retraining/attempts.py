"""The log of every attempt to retrain: a line of JSON each, in the patient's folder."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from seizbed.files import as_input_error, read_bytes
from seizbed.retraining.registry import MODELS_FOLDER, models_folder

FORMAT = 1
_LOG_FILE = "attempts.jsonl"
Outcome = Literal["promoted", "kept-out", "skipped", "failed"]


class Counts(BaseModel):
    """How much labelled signal a candidate was trained on, or was judged on."""

    seizures: int
    seizure_windows: int
    non_seizure_windows: int
    assumed_windows: int  # of the non-seizure windows, those that nobody has reviewed


class Scores(BaseModel):
    """A model's scores on the held-back signal."""

    found: int
    false_alarms: int
    mean_delay_s: float | None  # over the seizures that the live model found, other than by a false alarm
    balanced_accuracy: float  # of the windows


class Attempt(BaseModel):
    """One attempt to retrain one patient's model, as a line of the log. Times are Unix nanoseconds."""

    format: int = FORMAT
    patient: str
    schedule: str
    started_ns: int
    finished_ns: int = 0
    outcome: Outcome = "failed"
    reason: str = ""
    live: str = ""  # the id of the model that was live at the start
    candidate: str | None = None  # its id, if one was fitted
    trained_on: Counts | None = None
    held_back: Counts | None = None
    live_scores: Scores | None = None
    candidate_scores: Scores | None = None
    unread: list[str] = []  # why alarm stores and files of the archive were left out


def log_attempt(record: Path, attempt: Attempt) -> None:
    """Append the attempt to its patient's log.

    It starts a new line, even if a crash cut the last one short.
    """
    path = models_folder(record, attempt.patient) / _LOG_FILE
    with as_input_error("write", path, "Make room, or allow writing."):
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a+b") as log:
            torn = log.tell() > 0 and os.pread(log.fileno(), 1, log.tell() - 1) != b"\n"
            log.write((b"\n" if torn else b"") + attempt.model_dump_json().encode() + b"\n")


def attempts(record: Path, *, since_ns: int = 0) -> list[Attempt]:
    """Return the attempts of all patients since `since_ns`, oldest first.

    A line that a crash cut short is passed over.
    """
    found = []
    for path in (record / MODELS_FOLDER).glob(f"*/{_LOG_FILE}"):
        for line in read_bytes(path).splitlines():
            with suppress(ValidationError):
                found.append(Attempt.model_validate_json(line))
    recent = (attempt for attempt in found if attempt.started_ns >= since_ns)
    return sorted(recent, key=lambda attempt: (attempt.started_ns, attempt.patient))
