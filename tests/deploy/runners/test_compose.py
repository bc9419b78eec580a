"""docker-compose.yml, as a user runs it."""

import json
import os
import secrets
import shutil
import subprocess
from pathlib import Path

import pytest

from command import free_ports, program, prometheus_query, read_until, started, wait_until
from containers import assert_confined, assert_only_the_link_joins_the_nodes, reaches
from seizbed import InputError, detect
from seizbed.detector.offline import decisions_sha256
from seizbed.detector.recipes import DEFAULT_DETECTOR, RECIPES
from seizbed_benchmarks.selfcheck.ward_client import WardClient, link_in
from seizbed_cli.testbed import arguments, check_current
from seizbed_simulators.default_model import default_model
from seizbed_simulators.patients.synthetic import synthetic_recordings

ROOT = Path(__file__).parents[3]


class Project:
    def __init__(self, engine, folder):
        self.engine, self.folder, self.port = engine, folder, free_ports(2)
        self.name = f"seizbed-test-{secrets.token_hex(3)}"
        self.results = folder / "results"

    def command(self, *words, **settings):
        settings |= {"folder": self.folder, "results": self.results, "prometheus_port": self.port}
        variables = [f"SEIZBED_{name.upper()}={value}" for name, value in settings.items()]
        return [
            "env",
            *variables,
            program("docker"),
            "compose",
            "--project-directory",
            ROOT,
            "-p",
            self.name,
            *words,
        ]

    def run(self, *words, **settings):
        done = subprocess.run(
            self.command(*words, **settings), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
        return done.returncode, done.stdout

    def containers(self):
        found = self.engine.containers.list(
            all=True, filters={"label": f"com.docker.compose.project={self.name}"}
        )
        return {each.labels["com.docker.compose.service"]: each for each in found}

    def runs(self):
        return json.loads((self.results / "results.json").read_text())["runs"]


@pytest.fixture(scope="module")
def project(engine, ward, tmp_path_factory):
    if subprocess.run([program("docker"), "compose", "version"], capture_output=True).returncode:
        pytest.skip("needs Compose v2: see docs/deploy/docker.md")
    folder = tmp_path_factory.mktemp("project")
    if os.geteuid() == 0:  # so that "owned by the user" cannot pass by accident
        os.chown(folder, 1234, 1234)
        ward.chmod(0o755)
    project = Project(engine, folder)
    yield project
    project.run("--profile", "*", "down", "--volumes", "--timeout", "1")


@pytest.mark.slow
def test_up_testbed_compares_the_placements_twice_in_a_row(project, ward, quick_model_file, ward_sha256):
    settings = {"data": ward, "model": quick_model_file, "link": "rtt_ms=200"}
    code, printed = project.run("up", "testbed", **settings)
    assert code == 0 and printed.count(" 18/18 ") == 3, printed
    runs = project.runs()
    assert [(run["name"], run["decisions_sha256"], len(run["alarms"])) for run in runs] == [
        (name, ward_sha256, 2) for name in ("edge", "split", "cloud")
    ]
    assert runs[2]["breakdown_ms"]["preprocess.network"] >= 100
    assert "<h3>bed 1:" in (project.results / "report.html").read_text()
    assert {path.stat().st_uid for path in (project.results, *project.results.iterdir())} == {
        project.folder.stat().st_uid
    }

    decided = prometheus_query(project.port, "sum by (placement) (seizbed_windows_decided_total)")
    assert {each["metric"]["placement"]: int(each["value"][1]) for each in decided} == {
        run["name"]: run["windows_decided"] for run in runs
    }
    assert prometheus_query(project.port, "sum(up)")[0]["value"][1] == "9"
    assert wait_until(
        lambda: prometheus_query(
            project.port, 'placement:seizbed_pipeline_latency_seconds:p50{placement="cloud"} > 0.1'
        )
    )

    containers = project.containers()
    assert_only_the_link_joins_the_nodes(
        containers["edge-features"], containers["cloud-classify"], containers["link"]
    )
    for name, container in containers.items():
        assert_confined(container, may_start_as_root=name == "testbed")

    shutil.copytree(ward / "bed 1", project.folder / "bed 1")
    (project.folder / "one.yaml").write_text("data: bed 1\nplacements: [split]")
    code, printed = project.run("up", "testbed", scenario="one.yaml", model=quick_model_file)
    assert [(run["name"], run["patients"], run["seizures_detected"]) for run in project.runs()] == [
        ("split", 1, 1)
    ], printed


@pytest.mark.slow
def test_a_wearable_has_a_network_of_its_own_and_decides_the_same(
    project, ward, quick_model_file, ward_sha256
):
    placements = "wearable preprocess=edge,features=wearable,classify=cloud,alert=edge"
    settings = {"data": ward, "model": quick_model_file, "patients": 2, "placement": placements}
    code, printed = project.run(
        "up", "testbed-wearable", wearable_link="rtt_ms=100", link="rtt_ms=200", **settings
    )
    assert code == 0 and "pi-zero2" in printed, printed
    worn, spread = project.runs()
    for run in (worn, spread):
        assert run["placement"]["sensor"] == "wearable"
        assert (run["decisions_sha256"], len(run["alarms"])) == (ward_sha256, 2)
    assert spread["breakdown_ms"]["classify.network"] >= 50 + 100
    assert wait_until(
        lambda: prometheus_query(
            project.port, 'seizbed_rows_out_total{service="features",node="wearable"} > 0'
        )
    )
    containers = project.containers()
    assert reaches(containers["wearable-features"], containers["link"], "wearable")
    assert not reaches(containers["wearable-features"], containers["edge-classify"], "edge")
    for name, container in containers.items():
        if name.startswith("wearable"):
            assert_confined(container)
            container.stop(timeout=1)


@pytest.mark.slow
def test_the_arm_edge_reports_aarch64_and_decides_the_same(project):
    code, printed = project.run(
        "--profile", "arm", "up", "testbed-arm", placement="edge", patients=1, duration=15
    )
    assert code == 0 and "edge (emulated)" in printed, printed
    [run], [patient] = project.runs(), synthetic_recordings(1, duration_s=15, seed=1)
    assert {service["machine"] for service in run["services"].values()} == {"aarch64"}
    assert run["decisions_sha256"] == decisions_sha256(
        detect(default_model(RECIPES[DEFAULT_DETECTOR]), patient).decisions
    )
    assert run["seizures_detected"] == 1
    assert wait_until(
        lambda: prometheus_query(project.port, 'seizbed_alarms_total{placement="edge (emulated)"} == 1')
    )


@pytest.mark.slow
def test_a_run_that_fails_for_memory_says_so_and_exits_non_zero(project, ward, quick_model_file):
    before = {path: path.read_bytes() for path in project.results.glob("*")}
    command = project.command(
        "up", "--exit-code-from", "testbed", "testbed", data=ward, model=quick_model_file, edge_memory="25m"
    )
    with started(*command, stderr=subprocess.STDOUT) as run:
        read_until(run.stdout, "was killed for memory")
        assert run.wait(100) == 1
    assert {path: path.read_bytes() for path in project.results.glob("*")} == before


@pytest.mark.slow
def test_up_ward_serves_the_page_and_moves_a_stage(project, ward, quick_model_file):
    project.run("--profile", "arm", "stop", "--timeout", "1")
    settings = {"data": ward, "model": quick_model_file, "link": "rtt_ms=400", "port": project.port + 1}
    with started(*project.command("up", "ward", **settings), stderr=subprocess.STDOUT) as run:
        client = WardClient(link_in(run.stdout))
        client.wait_until_running()
        assert "Seizbed" in client.ask("GET", "").text
        assert WardClient(client.url).ask("GET", "api/ward").status_code == 401
        client.change(move={"classify": "cloud"}, failover=True)
        state = wait_until(lambda: (state := client.get("ward"))["latency"]["windows"] > 30 and state)
        assert state["latency"]["p50_ms"] > 400 and state["totals"]["windows_lost"] == 0
        assert state["standby"] == ["classify", "alert"] and state["totals"]["alarms"]
        decided = 'seizbed_rows_out_total{job="ward",service="classify",node="cloud"} > 0'
        assert f":{project.port}/" in state["prometheus"] and wait_until(
            lambda: prometheus_query(project.port, decided)
        )
        for name, container in project.containers().items():
            if name.startswith("ward"):
                assert_confined(container, may_start_as_root=name == "ward")
        project.run("stop", "ward")
        assert run.wait(60) == 0


def test_images_older_than_the_checkout_are_refused(tmp_path):
    shutil.copytree(ROOT, tmp_path / "copy", ignore=shutil.ignore_patterns(".*", "*.json", "__pycache__"))
    check_current(tmp_path / "copy")
    (tmp_path / "copy" / "benchmarks" / "seizbed_benchmarks" / "__main__.py").write_text("changed")
    with pytest.raises(InputError, match="--build"):
        check_current(tmp_path / "copy")


def test_variables_become_flags_and_stay_text():
    words = arguments({"link": "--help; ls", "placement": "edge  cloud", "test_data": "x"}, arm=True)
    assert words[4:] == ["--arm", "--link=--help; ls", "--placement=edge", "--placement=cloud"]


def test_the_usual_wearable_gives_way_to_the_variable_and_to_the_scenario(tmp_path):
    def wearables(**settings):
        return [word for word in arguments(settings, arm=False, wearable=True) if "--wearable" in word]

    (tmp_path / "s.yaml").write_text("wearable: pi3")
    assert wearables(wearable_link="wifi") == ["--wearable=pi-zero2", "--wearable-link=wifi"]
    assert wearables(wearable="pi5") == ["--wearable=pi5"]
    assert wearables(scenario=str(tmp_path / "s.yaml")) == []
    with pytest.raises(InputError, match="up testbed-wearable"):
        arguments({"wearable_link": "wifi"}, arm=False)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ("data: ../elsewhere", "give it as SEIZBED_DATA"),
        ("arm: true", "--profile arm"),
        ("wearable: pi3", "up testbed-wearable"),
        (None, "within SEIZBED_FOLDER"),
    ],
)
def test_what_the_container_cannot_do_is_explained(tmp_path, scenario, message):
    if scenario:
        (tmp_path / "s.yaml").write_text(scenario)
    with pytest.raises(InputError, match=message):
        arguments({"scenario": str(tmp_path / "s.yaml")}, arm=False)
