"""`seizbed load` as a user runs it, against offline detection and Locust's own reports."""

import csv
import json
import signal
from contextlib import ExitStack
from dataclasses import replace
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest

from browser import Page
from command import (
    NO_HURRY,
    SEIZBED,
    descendants,
    free_ports,
    read_until,
    seizbed,
    seizbed_json,
    started,
    wait_until,
)
from seizbed import detect, read_recording, save_model
from seizbed.detector.offline import decisions_sha256
from seizbed.topology.placement import MOVABLE
from seizbed_benchmarks.results.result_files import earlier_files
from signals import burst_recording, write_edf

BEDS = ["<img src=x> #+", "bed 2"]


@pytest.fixture(scope="module")
def eeg(tmp_path_factory):
    folder = tmp_path_factory.mktemp("eeg")
    for number, (bed, seizures) in enumerate(zip(BEDS, [[(1, 3)], []], strict=True)):
        write_edf(folder / bed / "a.edf", burst_recording(number, seconds=3, seizures=seizures))
    return folder


@pytest.fixture(scope="module")
def flags(eeg, quick_model_file):
    return ["load", "--data", eeg, "--model", quick_model_file, "--kernels", "numpy", *NO_HURRY]


def offline_sha256(eeg, models):
    return decisions_sha256(
        decision._replace(patient=f"{bed}/{number}")
        for number, (bed, model) in enumerate(zip(BEDS, models, strict=True), 1)
        for decision in detect(model, read_recording(eeg / bed / "a.edf")).decisions
    )


def locust_row(folder, name):
    with (folder / "locust_stats.csv").open() as file:
        return next(row for row in csv.DictReader(file) if row["Name"] == name)


@pytest.mark.slow
def test_it_decides_as_offline_and_locust_reports_the_detection_latency(flags, eeg, quick_model, tmp_path):
    run = seizbed_json(*flags, "--patients", 2, "--duration", 3, "--link", "rtt_ms=200", "--out", tmp_path)
    assert run["decisions_sha256"] == offline_sha256(eeg, [quick_model] * 2)
    assert run["windows_decided"] == run["windows_expected"] == 42 and run["counts_add_up"]
    assert sum(run["breakdown_ms"].values()) == pytest.approx(run["latency_ms"]["mean"], abs=0.01)
    assert run["uplink_bytes"] > 2 * 3 * 3 * 256 * 2
    assert [(each["patient"], each["caregiver"], each["onset_s"]) for each in run["alarms"]] == [
        (f"{BEDS[0]}/1", caregiver, 1) for caregiver in ("bedside", "remote")
    ]
    row = locust_row(tmp_path, "detection latency")
    assert int(row["Request Count"]) == 42 and float(row["Min Response Time"]) >= 100
    assert float(row["Average Response Time"]) == pytest.approx(run["latency_ms"]["mean"], abs=0.01)
    page = Page(tmp_path / "report.html")
    assert page.is_self_contained
    assert json.loads((tmp_path / "results.json").read_text())["verdict"] in page.text
    assert earlier_files(tmp_path) == {str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*.*")}


@pytest.mark.slow
def test_each_patient_gets_their_own_model_from_a_folder(flags, eeg, quick_model, tmp_path):
    contrary = replace(quick_model, fitted=quick_model.fitted | {"labels": quick_model.fitted["labels"] == 0})
    for bed, model in zip(BEDS, (quick_model, contrary), strict=True):
        save_model(model, tmp_path / "models" / f"{bed}.model")
    settings = ["--model", tmp_path / "models", "--patients", 2, "--duration", 3, "--out", tmp_path / "out"]
    run = seizbed_json(*flags, *settings)
    assert run["decisions_sha256"] == offline_sha256(eeg, [quick_model, contrary])
    assert run["decisions_sha256"] != offline_sha256(eeg, [quick_model] * 2)


@pytest.mark.slow
def test_shape_replicas_kernels_and_workers_change_no_decision(flags, tmp_path):
    flags = [*flags, "--patients", 24, "--duration", 3, "--out", tmp_path]
    plain = seizbed_json(*flags)
    others = ["--shape", "patients", "--replicas", "preprocess=2,features=3", "--kernels", "numba"]
    with started(
        *SEIZBED, *flags, *others, "--json", "--workers", 1, "--remote-workers", 1, "--master-listen", 0
    ) as master:
        address = read_until(master.stderr, r"--join (\S+)")[1]
        with started(*SEIZBED, "load", "--join", address) as worker:
            spread = json.loads(master.communicate(timeout=200)[0])
            assert worker.wait(30) == 0
    assert (spread["connections"], spread["replicas"]["features"], spread["kernels"]) == (24, 3, "numba")
    assert spread["windows_decided"] == 24 * 21
    assert spread["decisions_sha256"] == plain["decisions_sha256"]
    assert int(locust_row(tmp_path, "detection latency")["Request Count"]) == 24 * 21


@pytest.mark.slow
def test_overload_is_shed_counted_announced_and_over_when_the_surge_is(flags, tmp_path):
    """On a node 30 times slower, so that the host has room. The surge's twelve streams are idle at first."""
    settings = ["--patients", 2, "--surge", "1200:2:5", "--per-gateway", 100]
    settings += ["--duration", 16, "--p99", 5_000, "--shed-after", 1]
    run = seizbed_json(*flags, *settings, "--cloud", "slowdown=30,cores=1", "--out", tmp_path)
    counts = run["counts"]
    assert run["overloaded"] and not run["within_budget"] and sum(counts["shed"].values()) > 0
    assert (
        counts["chunks_due"] == 8 * (2 * 16 + 1_200 * 5) == counts["chunks_sent"] + counts["shed"]["sensor"]
    )
    assert run["counts_add_up"] and counts["patients_unmonitored"] > 0
    assert {each["cause"] for each in run["technical_alarms"]} == {"overload"}
    assert run["timeline"][0]["windows"] > 0 and run["timeline"][-1]["windows"] == 16
    assert run["recovery_s"] is not None
    assert int(locust_row(tmp_path, "chunks and windows")["Failure Count"]) == sum(counts["shed"].values())


@pytest.mark.slow
@pytest.mark.alone
def test_the_search_finds_what_the_uplink_can_carry_and_names_it(flags, tmp_path):
    """A patient's three channels are 12.3 kbit/s before any bookkeeping."""
    settings = ["--link", "rtt_ms=0,up_mbps=0.1", "--patients", 4, "--duration", 4, "--p99", 400]
    done = seizbed(*flags, *settings, "--find-capacity", "--shed-after", 1, "--out", tmp_path)
    results = json.loads((tmp_path / "results.json").read_text())
    capacity = results["capacity"]
    assert 4 <= capacity["patients"] == capacity["failed_at"] - 1 <= 8
    assert capacity["bottleneck"].startswith("the uplink")
    assert results["verdict"] in done.stdout
    assert Page(tmp_path / "report.html").tags.count("figure") >= 2


@pytest.mark.slow
def test_the_web_page_steers_the_load_and_ctrl_c_writes_the_results(flags, tmp_path):
    settings = ["--web", "--web-listen", 0, "--per-gateway", 5, "--patients", 50, "--out", tmp_path, "--json"]
    with started(*SEIZBED, *flags, *settings) as run:
        page = read_until(run.stderr, r"Locust is at (\S+)\.")[1]

        def ask(path, **form):
            with build_opener(ProxyHandler({})).open(
                page + path, urlencode(form).encode() or None, 10
            ) as reply:
                return json.load(reply)

        assert ask("/swarm", user_count=3, spawn_rate=10)["success"]
        wait_until(lambda: ask("/stats/requests")["stats"][-1]["num_requests"] > 100)
        family = descendants(run)
        run.send_signal(signal.SIGINT)
        result = json.loads(run.communicate(timeout=60)[0])
    assert (result["patients"], result["counts_add_up"]) == (15, True)
    assert result["windows_decided"] == result["windows_expected"] > 100
    assert not psutil.wait_procs(family, timeout=10)[1]


@pytest.mark.slow
@pytest.mark.alone  # services that run by themselves shed what waits a second
def test_the_locustfile_feeds_services_that_were_started_by_hand(tmp_path):
    first = free_ports(5)
    with ExitStack() as stack:
        stack.enter_context(started(*SEIZBED, "serve", "broker", "--listen", first + 4))
        for port, name in list(enumerate(MOVABLE, first))[::-1]:
            service = stack.enter_context(
                started(*SEIZBED, "serve", name, "--listen", port, "--next", port + 1)
            )
            read_until(service.stderr, "ready for run")
        command = [
            SEIZBED[0],
            "-m",
            "locust",
            "-f",
            seizbed("load", "--locustfile").stdout.strip(),
            "--headless",
        ]
        command += ["--host", f"127.0.0.1:{first}", "--alert", f"127.0.0.1:{first + 3}", "-u", 2, "-r", 2]
        command += [
            "--patients-per-user",
            10,
            "--run-time",
            7,
            "--only-summary",
            "--csv",
            tmp_path / "locust",
        ]
        locust = stack.enter_context(started(*command))
        assert locust.wait(60) == 0, locust.stderr.read()
    assert int(locust_row(tmp_path, "detection latency")["Request Count"]) >= 20


def test_its_page_stays_on_loopback_without_a_flag(flags, tmp_path):
    done = seizbed(*flags, "--web", "--web-listen", "0.0.0.0:0", "--out", tmp_path)
    [line] = done.stderr.splitlines()
    assert done.returncode == 2 and "--insecure" in line
