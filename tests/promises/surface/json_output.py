"""The keys of the JSON that commands write to files, or print with `--json`."""

from promises import internals
from promises.in_process import command_json
from promises.stored.reading import SIGNAL
from promises.surface.json_shapes import produced, shown
from seizbed.nodes import NodeProfile
from seizbed.summary import Evaluation

# The pydantic model of what each of these commands writes.
DOCUMENTS = internals.DOCUMENTS | {"evaluate": Evaluation, "calibrate": NodeProfile}


def describe_written(documents):
    for command, model in documents.items():
        yield from produced(model.model_json_schema(mode="serialization"), command)


def printed_documents(files):
    """Run the commands that are quick, and whose output has no model, on a release's files."""
    record, events = files / "record", files / "events.tsv"
    listed = command_json("alarms", "list", record)
    return {
        "presets": command_json("presets"),
        "detectors": command_json("detectors"),
        "inspect": command_json("inspect", files / SIGNAL),
        "train": command_json("train", "rseiz2", files / "training", "--out", files / "new.model"),
        "detect": command_json("detect", files / "models/swift.model", files / SIGNAL, "--out", events),
        "alarms list": listed,
        "alarms reject": command_json("alarms", "reject", record, listed["alarms"][0]["id"]),
        "retrain --history": command_json("retrain", record, "--history"),
        "retrain --rollback": command_json("retrain", record, "--rollback", "--patient", "bed 1"),
    }


def describe_printed(documents):
    return [fact for command, document in documents.items() for fact in shown(document, command)]
