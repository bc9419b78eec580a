"""A ward of recorded patients, through its API. The tests share it, in this order."""

import random
import signal
import socket
from collections import Counter
from contextlib import ExitStack
from urllib.parse import urlsplit

import psutil
import pytest

from command import descendants, program, prometheus_query, seizbed_json, wait_until
from seizbed import detect
from seizbed.topology.placement import all_placements
from seizbed_benchmarks.selfcheck.ward_client import ward_process
from signals import burst_recording, write_edf

pytestmark = pytest.mark.slow
SIGNAL_S, LAP_S = 9, 10
RECORDING = burst_recording(3, seconds=SIGNAL_S, seizures=[(1.5, 2.5), (6, 7)])


@pytest.fixture(scope="module")
def running(tmp_path_factory, quick_model_file):
    program("prometheus")
    folder = tmp_path_factory.mktemp("up")
    path = write_edf(folder / "a+#" / "a_eeg.edf", RECORDING)
    flags = ["--data", path, "--model", quick_model_file, "--patients", 4, "--record", "record"]
    with ward_process(*flags, "--link", "rtt_ms=120,jitter_ms=10", folder=folder) as (process, client):
        client.wait_until_running()
        yield process, client, folder


@pytest.fixture
def client(running):
    return running[1]


def seizure_alarms(client):
    return [alarm for alarm in client.get("alarms?limit=9999")["alarms"] if alarm["kind"] == "seizure"]


def decide_more(client, windows):
    enough = client.get("ward")["totals"]["windows_decided"] + windows
    return wait_until(lambda: (ward := client.get("ward"))["totals"]["windows_decided"] >= enough and ward)


def test_through_all_sixteen_placements_no_window_or_alarm_is_lost_or_changed(client, quick_model):
    offline, scores = detect(quick_model, RECORDING), {bed: {} for bed in range(1, 5)}
    placements = random.Random(1).sample(all_placements(), 16)
    for step, placement in enumerate(placements):
        ward = client.change(placement=placement.name, failover=4 <= step < 10, edge=["pi3", "pi5"][step % 2])
        assert ward["setup"]["placement"] == placement.nodes
        stages = decide_more(client, 12)["stages"]
        assert [stage["node"] for stage in stages] == list(placement.nodes.values())
        for bed, known in scores.items():
            known.update(client.get(f"patients/{bed}/signal?seconds=0.1")["scores"])
    until_s = min(map(max, scores.values()))
    laps_s = range(0, int(until_s) + 1, LAP_S)
    expected = {
        lap_s + end_s: score
        for lap_s in laps_s
        for end_s, score in zip(offline.ends_s, offline.scores, strict=True)
    }
    for known in scores.values():
        assert {at_s: score for at_s, score in known.items() if at_s <= until_s} == pytest.approx(
            {at_s: score for at_s, score in expected.items() if at_s <= until_s}, abs=1e-4
        )
    due = Counter(
        (bed, at_s)
        for bed in scores
        for lap_s in laps_s
        for alarm in offline.alarms
        if (at_s := lap_s + alarm.start_s) <= until_s
    )

    def heard():
        both = [
            alarm
            for alarm in seizure_alarms(client)
            if alarm["signal_s"] <= until_s and len(alarm["system_delay_ms"]) == 2
        ]
        return Counter((alarm["bed"], alarm["signal_s"]) for alarm in both)

    wait_until(lambda: heard().total() >= due.total())
    assert heard() == due and len(due) >= 8
    assert client.get("ward")["totals"]["windows_lost"] == 0
    assert len(client.get("history")["changes"]) == 16


def test_a_stage_can_be_moved_off_a_link_that_it_has_swamped(client):
    client.change(placement="cloud", link={"rtt_ms": 20, "up_mbps": 0.02})
    wait_until(lambda: any("behind the signal" in warning for warning in client.get("ward")["warnings"]))
    client.change(placement="edge")
    wait_until(lambda: (points := client.get("history")["primary"]) and points[-1]["p50_ms"] < 400)
    assert decide_more(client, 30)["totals"]["windows_lost"] == 0


def test_an_alarms_delay_is_split_and_its_acknowledgement_and_review_are_stored(running):
    _, client, folder = running
    alarm = next(alarm for alarm in seizure_alarms(client) if alarm["system_breakdown_ms"])
    assert sum(alarm["system_breakdown_ms"].values()) == pytest.approx(
        alarm["system_delay_ms"]["bedside"], abs=0.01
    )
    assert alarm["onset_s"] % LAP_S in (1.5, 6) and 0 < alarm["algorithm_delay_s"] < 1
    for by in ("night shift", "day shift"):
        assert (
            client.call("POST", f"alarms/{alarm['id']}/acknowledgement", {"by": by})["acknowledged_by"]
            == "night shift"
        )
    assert client.call("PUT", f"alarms/{alarm['id']}/review", {"review": "rejected"})["review"] == "rejected"

    def stored():
        return [
            row
            for row in seizbed_json("alarms", "list", folder / "record")["alarms"]
            if row["acknowledged_by"]
        ]

    assert [(row["id"], row["acknowledged_by"], row["review"]) for row in wait_until(stored)] == [
        (alarm["id"], "night shift", "rejected")
    ]


@pytest.mark.parametrize(
    ("request_line", "body", "status", "named"),
    [
        ("PATCH ward", {"patients": 0}, 422, "patients is 0"),
        ("PATCH ward", {"patients": True}, 422, "patients is True"),
        ("PATCH ward", {"patients": 5, "link": "4g"}, 422, 'Did you mean "lte"'),
        ("PATCH ward", {"link": {"rtt_ms": -1}}, 422, "link.rtt_ms is -1"),
        ("PATCH ward", {"link": {"up_trace": "up.log"}}, 422, "link.up_trace is not a setting"),
        ("PATCH ward", {"edge": "board.json"}, 422, 'unknown board "board.json"'),
        ("PATCH ward", {"move": {"sensor": "cloud"}}, 422, "'sensor'"),
        ("PATCH ward", {"move": {"alert": "moon"}}, 422, "move.alert is 'moon'"),
        ("PATCH ward", {"placement": "wearable"}, 422, "no wearable"),
        ("PATCH ward", {"placement": "\ud800"}, 422, "placement"),
        ("PATCH ward", [], 422, "the body is []"),
        ("GET patients/5/signal", None, 404, "bed 5"),
        ("GET patients/0/signal", None, 404, "bed 0"),
        ("GET patients/one/signal", None, 422, "bed is 'one'"),
        ("GET patients/1/signal?seconds=nan", None, 422, "seconds is 'nan'"),
        ("POST patients/1/seizure", None, 409, "a+# is a recording"),
        ("POST alarms/none/acknowledgement", None, 404, "'none'"),
        ("POST alarms/none/acknowledgement", {"by": "a\nb"}, 422, "by: "),
        ("PUT alarms/none/review", {"review": "maybe"}, 422, "review is 'maybe'"),
    ],
)
def test_a_bad_value_is_named_and_changes_nothing(client, request_line, body, status, named):
    before, (method, path) = client.get("ward")["setup"], request_line.split()
    answer = client.ask(method, f"api/{path}", body)
    assert answer.status_code == status and named in answer.json()["detail"], answer.text
    assert client.get("ward")["setup"] == before


def test_patients_come_and_go_while_browsers_that_never_read_are_connected(client):
    address = urlsplit(client.url)
    with ExitStack() as stack:
        for _ in range(5):
            stuck = stack.enter_context(socket.socket())
            stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            stuck.connect((address.hostname, address.port))
            stuck.sendall(b"GET /api/events HTTP/1.1\r\nHost: localhost\r\n\r\n")
        for count in (60, 2, 6):
            client.change(patients=count)
            wait_until(lambda: all(score is not None for score in client.get("scores")["scores"]))
            decide_more(client, 8 * count)
            assert len(client.get("patients")["patients"]) == count
    assert client.get("patients")["patients"][5]["name"] == "a+#/copy-5"
    assert client.get("ward")["totals"]["windows_lost"] == 0


@pytest.mark.alone
def test_the_figures_are_those_of_prometheus(client):
    """The counts stand still while the link is cut, and can then be compared exactly."""
    port = urlsplit(client.get("ward")["prometheus"]).port

    def value(expression):
        found = prometheus_query(port, expression.replace("OWN", '{placement!~".*standby.*"}'))
        return float(found[0]["value"][1])

    client.change(placement="cloud", link={"rtt_ms": 480})
    ward = wait_until(lambda: (ward := client.get("ward"))["latency"]["span_s"] > 9 and ward)
    recent = 'rate(seizbed_{}{{placement="cloud"{}}}[7s])'.format
    p50_ms = 1000 * value(f"histogram_quantile(0.5, {recent('pipeline_latency_seconds_bucket', '')})")
    assert ward["latency"]["p50_ms"] == pytest.approx(p50_ms, rel=0.4)  # within a bucket
    first_hop = ',service="preprocess"'
    hop_ms = 1000 * value(
        f"{recent('network_seconds_sum', first_hop)} / {recent('network_seconds_count', first_hop)}"
    )
    assert ward["stages"][1]["network_ms"] == pytest.approx(hop_ms, rel=0.15)
    sent = 8 * value(recent("sent_bytes_total", ',service="sensor"'))
    assert ward["stages"][0]["sent_bits_per_s"] == pytest.approx(sent, rel=0.25)  # the recordings have gaps

    client.change(link_cut=True)
    assert client.ask("PATCH", "api/ward", {"placement": "edge"}).status_code == 409
    totals = wait_until(lambda: not (ward := client.get("ward"))["in_charge"] and ward)["totals"]
    wait_until(lambda: value("sum(seizbed_windows_decided_totalOWN)") >= totals["windows_decided"])
    assert value("sum(seizbed_windows_decided_totalOWN)") == totals["windows_decided"]
    assert value("sum(seizbed_alarms_totalOWN)") == totals["alarms"]
    assert value("sum(seizbed_pipeline_latency_seconds_sumOWN)") == pytest.approx(
        totals["latency_sum_s"], rel=1e-9
    )
    assert wait_until(
        lambda: prometheus_query(port, 'ALERTS{alertname="PatientsUnmonitored",placement="cloud"}')
    )


def test_ctrl_c_leaves_no_process_behind(running):
    process, _, folder = running
    family = descendants(process)
    assert {"prometheus", "mosquitto"} <= {child.name() for child in family}
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 0
    assert [child for child in family if child.is_running() and child.status() != psutil.STATUS_ZOMBIE] == []
    assert "Traceback" not in (folder / "up.log").read_text()
