"""Has a release write one small file of each kind, through its commands and from synthetic EEG alone."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import edfio
import numpy as np

from command import SEIZBED
from promises import internals
from promises.in_process import command_json
from promises.stored.receiver import SECRETS, output_settings, receiver
from seizbed.archive.files import archive_files
from seizbed.events import events_text

_CHANNELS = 4
_CLIP_S = 45  # a seizure, and enough signal without one to retrain on


def write_files(folder, checkout):
    """Fill the folder. Some of the commands run in real time, so this takes a few minutes."""

    def seizbed(*arguments):
        print("seizbed", *arguments, flush=True)
        command = [*SEIZBED, *map(str, arguments)]
        subprocess.run(command, cwd=folder, env=os.environ | SECRETS, check=True, stdout=subprocess.DEVNULL)

    seizures = _write_eeg(folder)
    shutil.copytree(checkout / "scenarios", folder / "scenarios")
    shutil.copy(Path(__file__).with_name("ward.yaml"), folder)
    (folder / "bus.up").write_text("".join(f"{at_ms}\n" for at_ms in range(5, 55, 5)))
    (folder / "models").mkdir()
    for detector in command_json("detectors")["detectors"]:
        seizbed("train", detector, "training", "--out", f"models/{detector}.model")
    seizbed("calibrate", "--seconds", 1, "--out", "board.json")
    seizbed("evaluate", "rseiz2", "training", "--out", "results/evaluate")
    _write_record(folder, seizbed, seizures)

    short = ["--model", "models/swift.model", "--data", "patients", "--duration", 3]
    seizbed("compare", *short, "--placement", "split", "--edge", "board.json", "--out", "results/compare")
    seizbed(
        "sweep", *short, "--measure", 1, "--vary", "rtt_ms=10,100", "--checks", 0, "--out", "results/sweep"
    )
    seizbed("load", "--patients", 4, "--duration", 5, "--out", "results/load")
    seizbed("study", "--detector", "swift", "--duration", 3, "--out", "results/study")
    for path in (folder / "results").rglob("*.*"):
        if path.suffix not in (".json", ".model"):  # pages, figures and tables are never read back
            path.unlink()


def _write_eeg(folder):
    """Write two recordings to train on, and a patient with two seizures, whose spans are returned."""
    *training, patient = internals.synthetic_eeg(3, _CLIP_S)
    for number, recording in enumerate(training):
        path = folder / "training" / f"{number}_eeg.edf"
        _write_edf(path, recording.digital, recording.montage, recording.seizures)
    # The same clip twice packs into the room of one.
    seizures = [(start + at_s, end + at_s) for at_s in (0, _CLIP_S) for start, end in patient.seizures]
    path = folder / "patients" / "bed 1" / "night_eeg.edf"
    _write_edf(path, np.tile(patient.digital, 2), patient.montage, seizures)
    return seizures


def _write_edf(path, digital, montage, seizures):
    path.parent.mkdir(parents=True, exist_ok=True)
    signals = [
        edfio.EdfSignal(
            row * gain_uv,
            montage.sampling_rate,
            label=label,
            physical_dimension="uV",
            physical_range=(-32768 * gain_uv, 32767 * gain_uv),
        )
        for row, label, gain_uv in zip(digital[:_CHANNELS], montage.channels, montage.gains_uv, strict=False)
    ]
    edfio.Edf(signals).write(path)
    _write_marks(path, seizures, digital.shape[1] / montage.sampling_rate)


def _write_marks(recording, seizures, duration_s):
    marks = recording.with_name(recording.name.replace("_eeg.edf", "_events.tsv"))
    marks.write_text(events_text(seizures, duration_s=duration_s))


def _write_record(folder, seizbed, seizures):
    """Run with the link cut during the first seizure, so that the standby raises its alarm.

    The outputs' receiver is out of service throughout, which leaves their messages in the outboxes.
    """
    with receiver(503) as (url, _):
        scenario = {
            **{"model": "models/rseiz.model", "data": "patients", "placements": ["cloud"]},
            **{"failover": True, "outages": ["5:28"], "record": "records", "archive": True},
            "caregivers": {"relatives": ["mother"], "acknowledge_after_s": 1},
            "outputs": output_settings(url),
        }
        (folder / "outage.yaml").write_text(json.dumps(scenario))
        seizbed("compare", "outage.yaml", "--out", "results/outage")
    (folder / "outage.yaml").unlink()
    [run] = (folder / "records").iterdir()
    record = run.rename(folder / "record")

    alarms = command_json("alarms", "list", record)["alarms"]
    assert {alarm["side"] for alarm in alarms} == {"primary", "standby"}, alarms
    seizbed("alarms", "confirm", "record", alarms[-1]["id"])
    _write_marks(archive_files(record)["bed 1"][0].path, seizures, 2 * _CLIP_S)
    seizbed("retrain", "record")
    history = command_json("retrain", record, "--history")
    assert history["patients"]["bed 1"]["versions"], f"no model was promoted: {history}"
