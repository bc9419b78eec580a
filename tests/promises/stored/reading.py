"""Reads each kind of stored file into plain JSON values.

The recording script runs these under the release, and the tests run them under the present code.
Each takes a copy of the release's files, and may change it.
"""

import hashlib
import json
from contextlib import closing
from dataclasses import asdict

import seizbed
from promises import internals
from promises.in_process import command_json, http_json
from promises.stored.outboxes import read_outboxes
from seizbed.alarm_store import AlarmStore
from seizbed.archive.files import archive_files
from seizbed.model_file import model_id
from seizbed.retraining import registry
from seizbed.scenario_file import load_scenario

SIGNAL = "patients/bed 1/night_eeg.edf"
# Each folder under results/ that has a results.json, and the command that wrote it.
RESULTS = {"compare": "compare", "outage": "compare", "sweep": "sweep", "load": "load"}


def read(kind, files):
    """Return what one kind of file holds, with paths that are relative to the copy."""
    return json.loads(json.dumps(READERS[kind](files)).replace(f"{files}/", ""))


def _models(files):
    recording = seizbed.read_recording(files / SIGNAL)
    return {path.stem: _detection(seizbed.load_model(path), recording) for path in files.glob("models/*")}


def _detection(model, recording):
    detection = seizbed.detect(model, recording, variances=True)
    return {
        "id": model_id(model),  # alarms and registries name a model by it
        "description": model.description.model_dump(mode="json"),
        "decisions": "".join(str(int(decision.seizure)) for decision in detection.decisions),
        "alarms": detection.alarms,
        "first_and_last_end_s": [detection.ends_s[0], detection.ends_s[-1]],
        "scores": detection.scores,
        "variances": detection.variances,
    }


def _scenarios(files):
    return {path.name: load_scenario(path).model_dump(mode="json") for path in files.rglob("*.yaml")}


def _profile(files):
    return load_scenario(edge=str(files / "board.json")).edge.model_dump(mode="json")


def _results(files):
    """Read each results.json as a scenario to run again, and as the ward's page asks for it."""
    app = internals.http_app(files / "results")
    ids = {listed["folder"]: listed["id"] for listed in http_json(app, "/api/results")["results"]}
    found = {}
    for name in RESULTS:
        served = http_json(app, f"/api/results/{ids[name]}")
        del served["hardware"]  # sentences for people, whose wording may change
        for run in served["runs"]:
            run["percentiles"] = run["percentiles"][::50]
        scenario = load_scenario(files / "results" / name / "results.json")
        found[name] = {"served": served, "scenario": scenario.model_dump(mode="json")}
    return found


def _alarm_stores(files):
    found = {}
    for path in (files / "record").rglob("alarms.db"):
        with closing(AlarmStore(path)) as store:
            found[str(path)] = [asdict(alarm) for alarm in store.alarms()]
    return found


def _archive(files):
    return {
        patient: [_archived(file) for file in archived]
        for patient, archived in archive_files(files / "record").items()
    }


def _archived(file):
    recording = seizbed.read_recording(file.path)
    return {
        "path": str(file.path),
        "start_ns": file.start_ns,
        "montage": asdict(recording.montage),
        "samples": recording.length,
        "samples_sha256": hashlib.sha256(recording.digital.astype("<i2").tobytes()).hexdigest(),
        "seizures": recording.seizures,
    }


def _registry(files):
    record, recording = files / "record", seizbed.read_recording(files / SIGNAL)
    base = registry.base_model(record)
    live = registry.read_registry(record, "bed 1").live(model_id(base))
    model = registry.load_version(registry.models_folder(record, "bed 1"), live, base)
    return {"history": command_json("retrain", record, "--history"), "live": _detection(model, recording)}


READERS = {
    "models": _models,
    "scenarios": _scenarios,
    "profile": _profile,
    "results": _results,
    "alarm-stores": _alarm_stores,
    "archive": _archive,
    "registry": _registry,
    "outboxes": read_outboxes,
}
