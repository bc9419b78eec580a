"""A stage is one entry in a table, and a node is one entry in a scenario."""

import json
import os
import shutil
from pathlib import Path

import pytest

import seizbed as library
from command import NO_HURRY, seizbed, seizbed_json
from seizbed.detector.offline import decisions_sha256
from signals import burst_recording, write_edf

SIXTH_STAGE = '    PipelineStage("relay", FEATURES, FEATURES),\n'
FOURTH_NODE = """
wearable: slowdown=2
wearable_link: rtt_ms=20
edge: slowdown=2
link: rtt_ms=60
extra_nodes:
  fog: {node: slowdown=40, link: rtt_ms=140, gateway_for: edge}
placements: {preprocess: wearable, features: edge, relay: fog, classify: cloud, alert: cloud}
"""


@pytest.fixture
def patient(tmp_path, quick_model_file):
    path = write_edf(tmp_path / "bed" / "a.edf", burst_recording(0, seconds=5, seizures=[(2, 4)]))
    return ["--data", path, "--model", quick_model_file, "--out", tmp_path / "out"]


@pytest.mark.slow
def test_a_sixth_stage_on_a_fourth_node_changes_no_decision_and_shows_in_the_breakdown(tmp_path, patient):
    copy = shutil.copytree(Path(library.__file__).parent, tmp_path / "library" / "seizbed")
    table = copy / "topology" / "stages.py"
    classify = '    PipelineStage("classify"'
    table.write_text(table.read_text().replace(classify, SIXTH_STAGE + classify))
    (tmp_path / "fog.yaml").write_text(FOURTH_NODE)
    path = os.pathsep.join(filter(None, [str(copy.parent), os.environ.get("PYTHONPATH")]))
    done = seizbed(
        "compare", tmp_path / "fog.yaml", *patient, "--json", env=os.environ | {"PYTHONPATH": path}
    )
    assert done.returncode == 0, done.stderr
    results = json.loads(done.stdout)
    [run] = results["runs"]

    [usual] = seizbed_json("compare", *patient[:4], "--out", tmp_path / "usual", "--placement", "edge")[
        "runs"
    ]
    assert run["windows_decided"] == run["windows_expected"] > 0
    assert run["decisions_sha256"] == usual["decisions_sha256"] != decisions_sha256([])
    assert (
        {alarm["raised_s"] for alarm in run["alarms"]}
        == {alarm["raised_s"] for alarm in usual["alarms"]}
        != set()
    )

    assert (
        list(results["nodes"]) == ["wearable", "edge", "cloud", "fog"] and run["placement"]["relay"] == "fog"
    )
    parts_ms = run["breakdown_ms"]
    assert parts_ms.keys() - usual["breakdown_ms"].keys() == {"relay.network", "relay.queue", "relay.compute"}
    # A busy host only adds to these, so they are lower bounds: each link's delay, and the fog's slowdown.
    assert (
        parts_ms["features.network"] >= 10
        and parts_ms["relay.network"] >= 30
        and parts_ms["classify.network"] >= 70
    )
    relay = run["services"]["relay"]
    assert relay["rows_in"] == relay["rows_out"] == run["windows_expected"]
    assert parts_ms["relay.compute"] > 10 * 1000 * relay["batch_cpu_s"] / relay["rows_in"]
    assert min(run["uplink_bytes_by_link"][link] for link in ("wearable_link", "link", "fog_link")) > 0
    report = (tmp_path / "out" / "report.html").read_text()
    assert "relay" in report and "Node fog to cloud" in report and "<div>fog_link " in report


@pytest.mark.slow
def test_in_a_load_test_the_signal_crosses_the_wearables_link(patient):
    hardware = ["--wearable", "pi5", "--wearable-link", "rtt_ms=200,up_mbps=5", "--placement", "cloud"]
    run = seizbed_json("load", *patient, *hardware, *NO_HURRY, "--patients", 10, "--duration", 3)
    assert run["windows_decided"] == run["windows_expected"] > 0
    assert run["placement"]["sensor"] == "wearable" and run["breakdown_ms"]["preprocess.network"] >= 100
    assert run["utilisation"]["the uplink of the wearable node"] > 0
    raw_bytes = 10 * 3 * 256 * 2  # the patients' 16-bit samples, of one channel
    assert min(run["uplink_bytes_by_link"][link] for link in ("wearable_link", "link")) > raw_bytes


@pytest.mark.slow
def test_a_load_test_names_a_link_that_the_signal_fills_on_its_way_down(tmp_path, patient):
    (tmp_path / "lab.yaml").write_text(
        "extra_nodes: {lab: {link: 'down_mbps=0.1,up_mbps=0.1'}}\n"
        "placements: {preprocess: lab, features: lab, classify: lab, alert: lab}\n"
    )
    run = seizbed_json("load", tmp_path / "lab.yaml", *patient, *NO_HURRY, "--patients", 10, "--duration", 6)
    raw_bytes = 10 * 6 * 256 * 2 * 3  # the patients' 16-bit samples, of three channels
    assert run["downlink_bytes_by_link"]["lab_link"] > raw_bytes > run["uplink_bytes_by_link"]["lab_link"]
    assert run["utilisation"]["the downlink of the lab node"] > 0.75
    assert "the uplink of the lab node" not in run["utilisation"]
