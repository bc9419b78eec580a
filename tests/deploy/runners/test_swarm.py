"""The stack of `seizbed deploy`, on a Swarm of one node that the test makes."""

import json
import re
import subprocess
from contextlib import suppress

import docker
import pytest
import yaml

from command import NO_HURRY, program, seizbed, wait_until
from seizbed import InputError
from seizbed.scenario.loader.file import load_scenario
from seizbed.topology.placement import MOVABLE, parse_placement
from seizbed_deploy.runners.swarm_stack import stack_files, superseded_files
from seizbed_proto.v1.control_pb2 import Models, PatientModel

ASK_PROMETHEUS = """
import json, sys, urllib.parse, urllib.request
address = "http://prometheus:9090/api/v1/query?" + urllib.parse.urlencode({"query": sys.argv[1]})
found = json.load(urllib.request.urlopen(address, timeout=10))["data"]["result"]
print(json.dumps([float(each["value"][1]) for each in found]))
"""


def stack_of(placement, models=(), *, image="seizbed-{}", publish=False, **settings):
    return stack_files(
        load_scenario(**settings), parse_placement(placement), models, image=image, publish=publish
    )


def test_services_go_where_the_placement_says_and_nothing_is_published_unasked():
    services = yaml.safe_load(stack_of("split", replicas="features=3")["stack.yml"])["services"]
    assert {
        name: (each["deploy"].get("replicas"), *each["deploy"]["placement"]["constraints"])
        for name, each in services.items()
        if name in ("features", "classify")
    } == {
        "features": (3, "node.labels.seizbed.edge==true"),
        "classify": (1, "node.labels.seizbed.cloud==true"),
    }
    assert not any("ports" in each for each in services.values())
    published = yaml.safe_load(stack_of("cloud", publish=True)["stack.yml"])["services"]
    assert [port["mode"] for each in published.values() for port in each.get("ports", [])] == ["host"] * 3


def test_large_models_are_cut_to_what_a_config_holds():
    models = [PatientModel(model=bytes([each]) * 400_000, patients=[str(each)]) for each in range(3)]
    files = stack_of("cloud", models)
    mounted = yaml.safe_load(files["stack.yml"])["services"]["classify"]["configs"]
    parts = [files[f"configs/{each['source']}"] for each in sorted(mounted, key=lambda each: each["target"])]
    assert max(map(len, parts)) <= 500_000
    assert Models.FromString(b"".join(parts)) == Models(models=models)


@pytest.mark.parametrize("image", ["seizbed", "a {}", "$HOME/{}"])
def test_an_image_pattern_stays_a_name(image):
    with pytest.raises(InputError, match="no pattern"):
        stack_of("cloud", image=image)


@pytest.fixture
def swarm(engine):
    if engine.info()["Swarm"]["LocalNodeState"] != "inactive":
        pytest.skip("needs a Docker Engine that is in no Swarm")
    had_bridge = engine.networks.list(names=["docker_gwbridge"])
    node = engine.swarm.init(advertise_addr="127.0.0.1", listen_addr="127.0.0.1")
    try:
        yield node
    finally:
        engine.swarm.leave(force=True)
        for leftover in (
            lambda: engine.volumes.get("seizbed_prometheus").remove(),
            lambda: had_bridge or engine.networks.get("docker_gwbridge").remove(),
        ):
            with suppress(docker.errors.APIError):
                leftover()


@pytest.mark.slow
def test_three_replicas_decide_as_one_and_prometheus_finds_them(engine, swarm, tmp_path):
    def shell(command):
        done = subprocess.run(command, shell=True, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def healthy():
        labelled = {"label": "com.docker.stack.namespace=seizbed", "health": "healthy"}
        return len(engine.api.containers(filters=labelled))

    def prometheus(query):
        return json.loads(
            engine.containers.run(
                "seizbed-edge",
                ["-c", ASK_PROMETHEUS, query],
                entrypoint="python3",
                network="seizbed_pipeline",
                remove=True,
            )
        )

    program("docker")
    printed = seizbed("deploy", "--placement", "split", "--detector", "rseiz", cwd=tmp_path).stdout
    label, deploy, load = re.findall(r"^  (docker .*)", printed, re.MULTILINE)
    load += " --patients 90 --seizing 0.5 --duration 14 --json " + " ".join(NO_HURRY)
    shell(label.replace("NODE", swarm))
    shell(deploy + " --resolve-image never")
    wait_until(lambda: healthy() == 6, 120)
    one = json.loads(shell(load))
    shell("docker service scale --detach " + " ".join(f"seizbed_{name}=3" for name in MOVABLE))
    wait_until(lambda: healthy() == 14, 120)
    three = json.loads(shell(load))
    assert (set(one["replicas"].values()), set(three["replicas"].values())) == ({1}, {3})
    assert three["windows_decided"] == three["windows_expected"] == 90 * 9
    assert three["decisions_sha256"] == one["decisions_sha256"]
    assert three["alarms_raised"] == one["alarms_raised"] > 0
    wait_until(lambda: prometheus("sum(seizbed_windows_decided_total)") == [2 * 90 * 9])
    assert prometheus("sum(up)") == [12]
    assert prometheus("count(seizbed_rows_in_total > 0)") == [12]


def test_a_new_stack_replaces_the_last_ones_configs_and_no_other_file(tmp_path):
    folder, own = tmp_path / "configs", {"models-000-0123abcd": b"not ours", "notes": b"kept"}
    folder.mkdir()
    stacks = [
        stack_files(
            load_scenario(), parse_placement("cloud"), [PatientModel(model=model)], image="{}", publish=False
        )
        for model in (b"earlier", b"later")
    ]
    for name, content in (
        stacks[0] | stacks[1] | {f"configs/{key}": value for key, value in own.items()}
    ).items():
        (tmp_path / name).write_bytes(content)
    assert (
        superseded_files(tmp_path, stacks[1])
        == [tmp_path / name for name in stacks[0].keys() - stacks[1].keys()]
        != []
    )
