import os
import signal
from urllib.request import ProxyHandler, build_opener

import pytest
from prometheus_client.parser import text_string_to_metric_families

from command import NO_HURRY, SEIZBED, free_ports, read_until, seizbed, seizbed_json, started, wait_until
from containers import assert_confined, assert_only_the_link_joins_the_nodes
from seizbed.topology.placement import MOVABLE
from seizbed_deploy.runners import images
from seizbed_deploy.runners.docker import OWNER_LABEL
from signals import burst_recording, write_edf


@pytest.fixture
def flags(tmp_path, quick_model_file):
    def of(seconds):
        path = write_edf(tmp_path / "bed" / "a.edf", burst_recording(0, seconds=seconds, seizures=[(2, 4)]))
        return ["compare", "--data", path, "--model", quick_model_file, "--out", tmp_path / "out"]

    return of


def made_by(engine, process):
    """Containers, then networks and volumes."""
    kinds = (engine.api.containers(all=True), engine.api.networks(), engine.api.volumes()["Volumes"] or [])
    return [
        [each for each in kind if f" {process.pid} " in (each["Labels"] or {}).get(OWNER_LABEL, "")]
        for kind in kinds
    ]


@pytest.mark.slow
@pytest.mark.alone
def test_containers_decide_as_processes_do_and_a_link_adds_the_same(engine, flags):
    settings = [*flags(6), "--placement", "edge", "--placement", "cloud", "--link", "rtt_ms=200"]
    settings += ["--edge", "pi-zero2,slowdown=1", "--chunk", 0.125]  # one window a chunk, for a steady p50
    local, docker = (seizbed_json(*settings, "--runner", runner) for runner in ("local", "docker"))
    assert len({run["decisions_sha256"] for run in local["runs"] + docker["runs"]}) == 1
    assert [len(run["alarms"]) for run in docker["runs"]] == [2, 2]
    added_ms = [
        each["runs"][1]["latency_ms"]["p50"] - each["runs"][0]["latency_ms"]["p50"]
        for each in (local, docker)
    ]
    assert added_ms[1] == pytest.approx(added_ms[0], rel=0.1)
    on_the_board = [docker["containers"][f"edge-{name}"] for name in MOVABLE]
    assert all(use["memory_limit_bytes"] == 512 * 2**20 and use["cpu_s"] > 0 for use in on_the_board)
    assert 100e6 < sum(use["peak_memory_bytes"] for use in on_the_board) < 512e6
    assert docker["runs"][0]["over_memory"] == []


@pytest.mark.slow
def test_a_wearable_and_an_extra_node_get_containers_of_their_own(engine, flags, tmp_path):
    (tmp_path / "fog.yaml").write_text(
        "wearable: pi-zero2\nwearable_link: rtt_ms=40\n"
        "extra_nodes: {fog: {link: rtt_ms=100, gateway_for: edge}}\n"
        "placements: {preprocess: wearable, features: fog, classify: cloud, alert: edge}\n"
    )
    settings = [*flags(5), tmp_path / "fog.yaml", "--link", "rtt_ms=60"]
    local, docker = (seizbed_json(*settings, "--runner", runner) for runner in ("local", "docker"))
    [run] = docker["runs"]
    assert run["decisions_sha256"] == local["runs"][0]["decisions_sha256"] and len(run["alarms"]) == 2
    assert {"wearable-sensor", "wearable-preprocess", "fog-features"} < docker["containers"].keys()
    assert docker["containers"]["wearable-preprocess"]["memory_limit_bytes"] == 512 * 2**20
    assert (
        run["breakdown_ms"]["features.network"] >= 20 + 30 and run["breakdown_ms"]["alert.network"] >= 50 + 30
    )


@pytest.mark.slow
def test_a_load_test_reaches_replicas_on_both_nodes(engine, flags):
    settings = ["--runner", "docker", "--placement", "split", "--edge", "cloud", "--replicas", "classify=2"]
    run = seizbed_json("load", *flags(4)[1:], *settings, *NO_HURRY, "--patients", 20, "--duration", 2)
    assert (run["windows_decided"], run["replicas"]["classify"]) == (20 * 13, 2)


@pytest.mark.slow
def test_the_nodes_are_apart_and_ctrl_c_removes_everything(engine, flags):
    port = free_ports(5)
    command = [*SEIZBED, *flags(200), "--runner", "docker", "--placement", "split", "--metrics-port", port]
    with started(*command, start_new_session=True) as run:
        read_until(run.stderr, "Run 1 of 1")
        by_name = {
            each["Names"][0].split("-", 2)[2]: engine.containers.get(each["Id"])
            for each in made_by(engine, run)[0]
        }
        assert_only_the_link_joins_the_nodes(
            by_name["edge-features"], by_name["cloud-classify"], by_name["link"]
        )
        for container in by_name.values():
            assert_confined(container)
        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port + 4}/metrics") as reply:
            families = {each.name: each for each in text_string_to_metric_families(reply.read().decode())}
        [decided] = families["seizbed_windows_decided"].samples
        assert decided.value > 0 and decided.labels["placement"] == "split"
        assert list(map(len, made_by(engine, run))) == [7, 2, 1]
        os.killpg(run.pid, signal.SIGINT)
        assert run.wait(60) == 130
        assert "Traceback" not in run.stderr.read()
    assert made_by(engine, run) == [[], [], []]


@pytest.mark.slow
def test_a_container_killed_for_memory_is_reported_so_and_a_killed_commands_leavings_go(engine, flags):
    command = [*SEIZBED, *flags(6), "--runner", "docker", "--placement", "split"]
    with started(*command) as killed:
        wait_until(lambda: len(made_by(engine, killed)[0]) == 7, timeout_s=120)
        killed.kill()
    with started(*command, "--edge", "memory_mb=25") as run:
        assert run.wait(200) == 1
        assert "on the edge node was killed for memory: the node has 25 MB" in run.stderr.read()
    assert made_by(engine, run) == made_by(engine, killed) == [[], [], []]


@pytest.mark.slow
def test_the_images_hold_no_torch_and_no_setting_of_the_host(engine):
    for name in map(images.image_name, images.TARGETS):
        look = "ls -d /mirror /opt/lib/torch /etc/pip.conf /etc/apt/apt.conf.d/90* /etc/ssl/certs/*"
        assert (
            engine.containers.run(
                name,
                ["-c", f"{look} 2>/dev/null; echo end"],
                entrypoint="sh",
                remove=True,
                network_mode="none",
            )
            == b"end\n"
        )
        assert "mirror" not in str(engine.images.get(name).history()) + str(
            engine.images.get(name).attrs["Config"]
        )


@pytest.mark.parametrize(("has_client", "remedy"), [(True, "Start it"), (False, "Install Docker Engine")])
def test_without_a_daemon_there_is_one_message(tmp_path, has_client, remedy):
    if has_client:
        (tmp_path / "docker").touch(0o755)
    environment = os.environ | {"DOCKER_HOST": f"unix://{tmp_path}/none.sock", "PATH": str(tmp_path)}
    done = seizbed("compare", "--runner", "docker", env=environment, cwd=tmp_path)
    [line] = done.stderr.splitlines()
    assert done.returncode == 2 and remedy in line
