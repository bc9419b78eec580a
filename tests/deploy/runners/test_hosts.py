"""Two "machines" on loopback, each service started by hand from one scenario."""

import json
import re
import signal
import subprocess
from contextlib import ExitStack
from urllib.request import ProxyHandler, build_opener

import pytest

from command import (
    NO_HURRY,
    SEIZBED,
    free_ports,
    program,
    read_until,
    seizbed,
    seizbed_json,
    started,
    wait_until,
)
from seizbed import InputError
from seizbed.scenario.loader.file import load_scenario
from seizbed_deploy.deployment import needed_instances
from seizbed_deploy.runners.hosts import RealHosts
from signals import burst_recording, write_edf


@pytest.fixture
def scenario(tmp_path, ward, quick_model_file):
    first = free_ports(32)
    settings = {
        "hosts": {"edge": f"127.0.0.1:{first}", "cloud": f"127.0.0.1:{first + 16}"},
        "placements": ["split"],
        "data": str(ward),
        "model": str(quick_model_file),
        "link": "geo",
        "edge": "slowdown=1000",
    }
    (tmp_path / "ward.yaml").write_text(json.dumps(settings))
    return tmp_path / "ward.yaml"


def five_seconds_ahead():
    """The kernel moves the monotonic clock, and libfaketime the time of day."""
    unshare = [program("unshare"), "--map-root-user", "--time", "--monotonic=5", "--kill-child"]
    if subprocess.run([*unshare, "true"], capture_output=True).returncode:
        pytest.skip("needs user and time namespaces")
    # The faketime command would stay as a parent, and leave the service running when it is killed.
    preload = subprocess.check_output([program("faketime"), "-m", "now", "printenv", "LD_PRELOAD"], text=True)
    settings = ["FAKETIME=+5", "FAKETIME_DONT_FAKE_MONOTONIC=1", "FAKETIME_FORCE_MONOTONIC_FIX=0"]
    return [*unshare, "env", f"LD_PRELOAD={preload.strip()}", *settings]


def assert_ctrl_c_stops_the_sensor(scenario):
    long = write_edf(scenario.parent / "long" / "a.edf", burst_recording(0, seconds=300))
    with started(
        *SEIZBED, "compare", scenario, "--runner", "hosts", "--data", long, cwd=scenario.parent
    ) as run:
        metrics = read_until(run.stderr, r"Metrics: (\S+)")[1]

        def streaming():
            with build_opener(ProxyHandler({})).open(f"http://{metrics}/metrics", timeout=10) as reply:
                return re.search(rb"^seizbed_streaming.* 1.0$", reply.read(), re.MULTILINE)

        wait_until(streaming)
        run.send_signal(signal.SIGINT)
        assert run.wait(30) == 130
        wait_until(lambda: not streaming(), timeout_s=10)


@pytest.mark.slow
@pytest.mark.alone
@pytest.mark.parametrize(("wrong_node", "its_service"), [("cloud", "alert"), ("edge", "sensor")])
def test_with_a_clock_five_seconds_off_latency_is_right_within_its_uncertainty(
    scenario, wrong_node, its_service, ward_sha256, tmp_path
):
    with ExitStack() as stack:
        processes = [
            stack.enter_context(
                started(
                    *five_seconds_ahead() * (node == wrong_node and role != "broker"),
                    *SEIZBED,
                    "serve",
                    role,
                    scenario,
                    "--node",
                    node,
                )
            )
            for node, role, _ in needed_instances(load_scenario(scenario))
        ]
        for process in processes:
            read_until(process.stderr, "listening: ")
        stack.callback(processes[-1].wait, 30)
        stack.callback(processes[-1].terminate)  # the broker, so that it stops its Mosquitto
        [run] = seizbed_json("compare", scenario, "--runner", "hosts", "--out", tmp_path)["runs"]
        assert_ctrl_c_stops_the_sensor(scenario)
        flags = ["--runner", "hosts", "--patients", 2, "--duration", 1.5, "--kernels", "numpy", *NO_HURRY]
        loaded = seizbed_json("load", scenario, *flags, "--out", tmp_path / "load")
    assert loaded["windows_decided"] == run["windows_decided"]
    assert 0 < loaded["latency_uncertainty_ms"] < 50 and 0 < loaded["latency_ms"]["p50"] < 250
    # The true offset is known, and the latency's only error is the error in it.
    error_ms = run["services"][its_service]["clock_offset_ms"] - 5000
    assert abs(error_ms) <= run["latency_uncertainty_ms"] < 50
    assert min(run["window_latencies_ms"]) > 0
    assert run["latency_ms"]["p50"] < 250  # neither the 5 s, nor the scenario's slow link and board
    assert min(run["breakdown_ms"].values()) >= -run["latency_uncertainty_ms"]
    [alarm] = run["alarms"]
    assert alarm["caregiver"] == "bedside" and 0 < alarm["system_delay_ms"] < 1000
    assert run["decisions_sha256"] == ward_sha256
    assert run["uplink_bytes"] > run["downlink_bytes"] == 0
    assert "Latency is right within" in (tmp_path / "report.html").read_text()


def test_a_service_that_was_not_started_is_named_with_its_command(scenario):
    done = seizbed("compare", scenario, "--runner", "hosts", cwd=scenario.parent)
    assert done.returncode == 2
    assert "seizbed serve sensor SCENARIO.yaml --node edge" in done.stderr


def test_a_mistyped_host_gets_a_message():
    with pytest.raises(InputError, match="is not an address"):
        RealHosts(load_scenario(hosts={"edge": "127.0..1"}, placements=["edge"]))
