"""Whole runs through faults."""

import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from archives import mne_raw
from browser import Page
from command import NO_EMULATION, SEIZBED, program, seizbed, seizbed_json
from seizbed import detect, read_recording, save_model, train
from seizbed.detector.offline import decisions_sha256
from seizbed.record.archive.files import archive_files
from seizbed.scenario.faults import KILLABLE
from seizbed_benchmarks.results.run import RunResult
from seizbed_benchmarks.selfcheck.faults.audit import audit_run
from services.outputs.stand_ins import KEY, SECRET, TOKEN, FhirServer, Hook, ThingSpeak
from signals import burst_recording, write_edf

pytestmark = pytest.mark.slow
FAULTS = [
    "outage:19.97:0.97",
    "kill:7.97:1.53:sensor",
    "kill:11.99:0.99:preprocess",
    "kill:18.54:1.3:features",
    "kill:3.59:0.19:classify",
    "kill:11.37:1.67:alert",
    "kill:3.04:1.52:broker",
]


def run_of(out, *flags):
    [run] = seizbed_json("compare", "--out", out, *flags)["runs"]
    return RunResult.model_validate(run)


@pytest.fixture(scope="module")
def runs(data, tmp_path_factory, quick_model_file):
    """Three light runs, side by side. The first two cut the link 1 s before a real seizure."""
    folder = tmp_path_factory.mktemp("faults")
    clip = data / "chbmit-23ch" / "chb01" / "chb01_03_2986-3036_eeg.edf"
    others = [path for path in sorted(clip.parent.glob("*.edf")) if not path.name.startswith("chb01_03")]
    save_model(model := train("swift", others), folder / "chb01.model")
    recording = read_recording(clip)
    assert recording.seizures[0].start_s == 10
    cut = [
        "--data",
        clip,
        "--model",
        folder / "chb01.model",
        "--placement",
        "cloud",
        "--duration",
        32,
        "--outage",
        "9:14",
    ]
    for index, name in enumerate(("<b>bed 1", "bed 2", "bed 3")):
        seizures = [(start_s, start_s + 3) for start_s in range(2 + 3 * index, 33, 9)]
        write_edf(folder / "ward" / name / "a_eeg.edf", burst_recording(index, seconds=36, seizures=seizures))
    faults = [f"--fault={fault}" for fault in FAULTS]
    ward = ["--data", folder / "ward", "--model", quick_model_file, "--placement", "cloud", *faults]
    flags = {
        "plain": cut,
        "failover": [*cut, "--failover"],
        "campaign": [*ward, "--fault", "silence:28:6:bed 3", "--record", folder / "record", "--archive"],
    }
    with ThreadPoolExecutor() as pool:
        done = {name: pool.submit(run_of, folder / name, *own) for name, own in flags.items()}
    decisions = [row for row in detect(model, recording).decisions if row.window < 125]
    return {name: run.result() for name, run in done.items()} | {"folder": folder, "offline": decisions}


@pytest.mark.alone
def test_without_failover_the_alarm_is_late_and_the_bedside_knows_that_it_is_cut_off(runs):
    run = runs["plain"]
    assert [outcome.verdict for outcome in run.resilience.seizures[0].outcomes.values()] == ["late", "late"]
    assert run.decisions_sha256 == decisions_sha256(runs["offline"]) and not run.overloaded
    assert run.resilience.unmonitored_s == pytest.approx(14, abs=2)
    assert run.technical_alarms[0].cause == "no-heartbeat" and run.technical_alarms[0].raised_s < 9 + 5


@pytest.mark.alone
def test_with_failover_the_bedside_hears_in_time_and_the_remote_caregiver_once_the_link_is_back(runs):
    run = runs["failover"]
    [bedside], [remote] = run.heard_by("bedside"), run.heard_by("remote")
    assert (bedside.id, bedside.side, bedside.onset_s) == (remote.id, "standby", 10)
    assert bedside.system_delay_ms <= 3_000
    assert 23 <= run.resilience.seizures[0].outcomes["remote"].heard_s < 26
    [takeover] = [alarm for alarm in run.technical_alarms if alarm.cause == "failover"]
    assert 9 < takeover.raised_s < 12 and 23 < takeover.cleared_s < 33
    assert run.resilience.unmonitored_s == 0 < run.resilience.standby_cores


@pytest.mark.alone
def test_a_kill_of_each_process_loses_no_alarm_and_every_second_is_accounted_for(runs):
    run = runs["campaign"]
    assert {fault.target for fault in run.resilience.faults if fault.kind == "kill"} == set(KILLABLE)
    audit = audit_run(run, faults=len(FAULTS), signal_s=36)
    assert audit.alarms >= 6 and audit.violations == {} and run.resilience.unmonitored_s > 6
    silent = [alarm for alarm in run.technical_alarms if alarm.cause == "lost-signal" and alarm.raised_s > 28]
    assert silent[0].patients == ["bed 3"] and silent[0].raised_s <= 28 + 5


@pytest.mark.alone
def test_the_archive_holds_what_was_sent_through_the_kills_with_its_alarms(runs):
    run, kept_s, notes = runs["campaign"], 0, 0
    for patient, files in archive_files(Path(run.record)).items():
        sent = read_recording(runs["folder"] / "ward" / patient / "a_eeg.edf").digital
        for file in files:
            raw, first = mne_raw(file.path), round((file.start_ns - files[0].start_ns) * 256 / 1e9)
            np.testing.assert_allclose(raw.get_data(units="uV"), sent[:, first : first + raw.n_times], atol=1)
            kept_s, notes = kept_s + raw.n_times / 256, notes + len(raw.annotations)
    assert kept_s > 3 * 36 - 6 - 3 * 10 and notes >= run.alarms_raised - 2
    listed = seizbed("alarms", "list", runs["folder"] / "record")
    assert f"{run.alarms_raised} alarms" in listed.stdout


@pytest.mark.alone
def test_the_report_has_the_timeline_and_names_stay_text(runs):
    page = Page(runs["folder"] / "campaign" / "report.html")
    assert all(text in page.text for text in ("Through the faults", "kill alert", "lost-signal", "<b>bed 1"))
    assert page.tags.count("svg") > 1 and "script" not in page.tags
    assert "late, " in Page(runs["folder"] / "plain" / "report.html").text


def test_on_a_full_disk_alarms_still_go_out_and_the_disk_is_reported(tmp_path, quick_model_file):
    if os.geteuid():
        pytest.skip("needs root, to mount a small disk")
    path = write_edf(tmp_path / "a" / "a_eeg.edf", burst_recording(0, seconds=6, seizures=[(3, 5)]))
    (disk := tmp_path / "disk").mkdir()
    fill = 'mount -t tmpfs -o size=64k tmpfs "$0" && { cat /dev/zero > "$0/filler"; exec "$@"; }'
    flags = [
        "--data",
        path,
        "--model",
        quick_model_file,
        "--placement",
        "edge",
        "--record",
        disk,
        "--archive",
    ]
    command = [program("unshare"), "--mount", "sh", "-c", fill, disk, *SEIZBED, "compare", *flags]
    done = subprocess.run([*command, "--out", tmp_path / "out"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    [run] = json.loads((tmp_path / "out" / "results.json").read_text())["runs"]
    assert [alarm["caregiver"] for alarm in run["alarms"]] == ["bedside", "remote"]
    assert "disk at alert" in done.stdout and "disk at archive" in done.stdout


def test_a_scenarios_outputs_and_caregivers_get_the_alarm(tmp_path, quick_model_file, monkeypatch):
    for name, value in {"HOOK_SECRET": SECRET, "FHIR_TOKEN": TOKEN, "WRITE_KEY": KEY}.items():
        monkeypatch.setenv(name, value)
    path = write_edf(tmp_path / "a" / "a_eeg.edf", burst_recording(0, seconds=5, seizures=[(1, 4)]))
    with Hook() as hook, FhirServer() as fhir, ThingSpeak() as thingspeak:
        eeg = {"channel": 7, "key_env": "WRITE_KEY", "period_s": 1}
        outputs = {
            "webhook": {"url": hook.url, "secret_env": "HOOK_SECRET"},
            "fhir": {"url": f"{fhir.url}/r4", "token_env": "FHIR_TOKEN"},
            "thingspeak": {"url": thingspeak.url, "interval_s": 0.1, "eeg": eeg},
        }
        caregivers = {"physician": "on call", "prolonged_s": 2, "acknowledge_after_s": 0}
        (tmp_path / "s.yaml").write_text(json.dumps({"outputs": outputs, "caregivers": caregivers}))
        flags = ["--data", path, "--model", quick_model_file, "--placement", "edge", *NO_EMULATION]
        run = run_of(tmp_path / "out", tmp_path / "s.yaml", *flags)
    assert [(call.role, call.reason) for call in run.calls] == [
        ("relatives", "alarm"),
        *((role, "prolonged") for role in ("physician", "emergency")),
    ]
    assert sorted(resource["resourceType"] for resource in fhir.kept) == ["Communication"] * 3 + [
        "Observation"
    ]
    assert (
        run.outputs["webhook"] == {"sent": len(hook.kept), "waiting": 0, "failed": 0} and len(hook.kept) >= 4
    )
    assert run.outputs["thingspeak-eeg"]["sent"] == len(thingspeak.kept) >= 4
    written = "".join(path.read_text() for path in (tmp_path / "out").glob("re*"))
    assert "on call" in written and not any(secret in written for secret in (SECRET, TOKEN, KEY))


def test_a_retrained_model_swaps_in_with_no_window_dropped_and_can_be_rolled_back(tmp_path, quick_model_file):
    seizures = [
        (start_s, start_s + 3) for start_s in (10, 20, 38)
    ]  # 10 s of calm to train on, and 10 to hold back
    unlike_the_training = burst_recording(0, seconds=42, seizures=seizures, seizing=[1])
    path = write_edf(tmp_path / "a" / "a_eeg.edf", unlike_the_training)
    (tmp_path / "s.yaml").write_text(
        "record: record\narchive: true\nretraining: {schedule: recent, every_s: 2}"
    )
    flags = ["--data", path, "--model", quick_model_file, "--placement", "edge", *NO_EMULATION]
    run = run_of(tmp_path / "out", tmp_path / "s.yaml", *flags)
    base, *later = run.windows_by_model
    assert later and set(later) <= {
        attempt.candidate for attempt in run.retraining if attempt.outcome == "promoted"
    }
    assert sum(run.windows_by_model.values()) == run.windows_decided == run.windows_expected
    assert run.alarms[-1].onset_s == 38 and run.alarms[-1].model not in (base, "")
    back = seizbed("retrain", run.record, "--patient", "a", "--rollback")
    assert back.returncode == 0, back.stderr
