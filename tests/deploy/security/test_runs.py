"""TLS in `compare` and `serve`: what works, and what is refused before anything starts."""

import json
import os

import pytest
from typer.testing import CliRunner

from command import NO_EMULATION, SEIZBED, descendants, program, started, wait_until
from seizbed import InputError, detect, read_recording
from seizbed.detector.offline import decisions_sha256
from seizbed.scenario.loader.file import load_scenario
from seizbed_cli.main import app
from seizbed_deploy.deployment import Instance
from seizbed_deploy.process import broker, standalone
from seizbed_deploy.runners import hosts
from seizbed_deploy.runners.select import check_runner


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"broker": "embedded"}, "the embedded broker has no passwords"),
        ({"certs": "nowhere"}, "cannot find nowhere/certs.json"),
    ],
)
def test_a_run_that_would_have_no_tls_is_refused(settings, complaint):
    program("mosquitto")
    with pytest.raises(InputError, match=complaint):
        check_runner(load_scenario(tls=True, **settings))


def test_tls_is_refused_without_mosquitto(monkeypatch):
    monkeypatch.setattr(broker, "find_mosquitto", lambda: None)
    with pytest.raises(InputError, match="Install Mosquitto"):
        check_runner(load_scenario(tls=True))


def test_real_hosts_must_have_the_runs_certificates(served, certs, other_certs, monkeypatch):
    addresses = {"alert": {"grpc": served.grpc}, "broker": {"mqtt": served.mqtt}}
    monkeypatch.setattr(hosts, "host_addresses", lambda _, instance: addresses[instance.role])
    for role in addresses:
        monkeypatch.setattr(hosts, "needed_instances", lambda *_, role=role, **__: [Instance("edge", role)])
        check_runner(load_scenario(runner="hosts", certs=certs))
        with pytest.raises(InputError, match=f"the {role} .*does not have the certificates of"):
            check_runner(load_scenario(runner="hosts", certs=other_certs))


def test_beyond_loopback_takes_certificates_or_the_flag_and_metrics_take_the_flag(
    certs, tmp_path, monkeypatch
):
    def listens(role="alert", **flags):
        words = [f"--{name}" + f"={value}" * (value is not True) for name, value in flags.items()]
        CliRunner().invoke(app, ["serve", role, str(tmp_path / "ward.yaml"), *words], catch_exceptions=False)
        return calls[-1]["listen"], calls[-1]["metrics"], calls[-1]["certs"]

    calls = []
    monkeypatch.setattr(
        standalone, "serve", lambda _, own, **given: calls.append(given | {"certs": own.certs})
    )
    monkeypatch.setattr(standalone, "check_port", lambda *_: None)
    (tmp_path / "ward.yaml").write_text("hosts: {edge: 192.0.2.7}")
    assert listens(certs=certs) == ("0.0.0.0:50055", "50065", certs)
    assert listens(certs=certs, insecure=True) == ("0.0.0.0:50055", "0.0.0.0:50065", certs)
    assert listens(insecure=True) == ("0.0.0.0:50055", "0.0.0.0:50065", None)
    for role in ("alert", "broker"):
        with pytest.raises(InputError, match=r"--certs DIR.*--insecure"):
            listens(role)
    with pytest.raises(InputError, match="the metrics have no TLS"):
        listens(certs=certs, metrics="0.0.0.0:9400")
    (tmp_path / "ward.yaml").write_text("hosts: {edge: 192.0.2.7}\ntls: true")
    with pytest.raises(InputError, match="tls without certs"):
        listens(insecure=True)


@pytest.mark.slow
def test_a_run_with_tls_decides_as_without_and_leaves_no_secret(
    ward, quick_model, quick_model_file, tmp_path
):
    program("mosquitto")
    (temporary := tmp_path / "tmp").mkdir()
    flags = ["--data", ward, "--model", quick_model_file, "--placement", "split", "--out", tmp_path / "out"]
    command = [*SEIZBED, "compare", "--tls", *NO_EMULATION, *flags]
    with started(*command, env=os.environ | {"TMPDIR": str(temporary)}) as process:
        [manifest] = wait_until(lambda: list(temporary.glob("*/certs.json")))
        wait_until(lambda: list(temporary.glob("*/broker.log")))
        made = manifest.parent
        secrets = [json.loads(path.read_text())["password"] for path in made.glob("*/account.json")]
        secrets += [path.read_text().splitlines()[2] for path in made.rglob("*.key")]
        logs = [path.open() for path in temporary.glob("*/*.log")]
        alert = next(each for each in descendants(process) if "alert" in each.cmdline())
        assert alert.environ()["SEIZBED_CERTS"] == str(made)
        written = list(process.communicate(timeout=120))
        for log in logs:
            with log:
                written.append(log.read())
    assert process.returncode == 0, written[1]
    results = json.loads((tmp_path / "out/results.json").read_text())
    [run] = results["runs"]
    plain = (
        each for path in ward.rglob("*.edf") for each in detect(quick_model, read_recording(path)).decisions
    )
    assert run["decisions_sha256"] == decisions_sha256(plain) and results["scenario"]["tls"]
    assert sorted(alarm["caregiver"] for alarm in run["alarms"]) == ["bedside", "remote"]
    everything = "".join(
        [*written, *(path.read_text(errors="replace") for path in (tmp_path / "out").iterdir())]
    )
    assert "u'@services'" in everything  # the broker's log, of a client that logged in
    assert len(secrets) == 5 and not any(each in everything for each in (*secrets, "PRIVATE KEY"))
    assert not list(temporary.iterdir())
