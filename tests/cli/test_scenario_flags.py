"""The flags that override a scenario, and what a command says of the settings that it does not use."""

from functools import reduce

import pytest
import typer
from typer.main import get_command
from typer.testing import CliRunner

from command import seizbed
from seizbed.scenario.loader.file import load_scenario
from seizbed.scenario.settings import Scenario
from seizbed_benchmarks.planning import support
from seizbed_cli.app import app
from seizbed_cli.scenario_command import scenario_command
from seizbed_cli.scenario_flags import FLAGS

# A value for each flag that takes text, as the flag and as a scenario give it. Other flags go by their type.
TEXTS = {
    "--placement": "edge",
    "--link": "3g",
    "--edge": "pi3",
    "--cloud": "pi5",
    "--wearable": "pi3",
    "--wearable-link": "wifi",
    "--detector": "rseiz",
    "--classifier": "knn",
    "--features": "hjorth",
    "--outage": "1:2",
    "--fault": "flat:1:2",
    "--runner": "docker",
    "--broker": "embedded",
    "--rank-by": "remote",
    "--limit": "power_w=2",
    "--price": "per_gb=2",
    "--vary": "rtt_ms=1,2",
    "--shape": "patients",
    "--surge": "1:2:3",
    "--kernels": "numpy",
}
PARSED = {"--limit": {"power_w": 2}, "--price": {"per_gb": 2}, "--vary": {"rtt_ms": [1, 2]}}


def scenario_of(*words):
    """Return the scenario that a command with every flag of the table receives."""
    received, probe = [], typer.Typer()

    @probe.command()
    @scenario_command(" ".join(FLAGS))
    def command(*, given):
        received.append(given.scenario)

    CliRunner().invoke(probe, list(map(str, words)), catch_exceptions=False)
    return received[0]


@pytest.mark.parametrize("flag", FLAGS.values(), ids=FLAGS)
def test_a_flag_sets_its_setting_and_no_other(flag):
    text = TEXTS.get(flag.name, "0.5" if flag.type is float else "2")
    value = True if flag.type is bool else PARSED.get(flag.name, text)
    # A scenario refuses a setting that does not exist.
    expected = load_scenario(**reduce(lambda inner, key: {key: inner}, flag.setting.split(".")[::-1], value))
    words = [flag.name] if flag.type is bool else [flag.name, text]
    assert scenario_of(*words) == expected != Scenario()


def test_flags_that_are_not_given_leave_the_file_alone(tmp_path):
    path = tmp_path / "ward.yaml"
    path.write_text("failover: true\noutages: ['1:2']\nsweep: {measure: 2, limits: {power_w: 3}}")
    assert scenario_of(path) == load_scenario(path)
    limits = scenario_of(path, "--p99-budget", 9, "--limit", "remote_ms=8").sweep.limits
    assert (limits.power_w, limits.p99_ms, limits.remote_ms) == (3, 9, 8)


def test_every_flag_has_a_command_and_no_command_has_a_flag_that_it_would_ignore():
    taken = set()
    for name in ("compare", "sweep", "load", "up", "serve --next", "deploy"):
        parameters = get_command(app).commands[name.split()[0]].params
        flags = FLAGS.keys() & {parameter.opts[0] for parameter in parameters}
        honoured = {row.setting for row in support.TABLE if name in row.commands.honoured}
        assert {FLAGS[flag].setting.split(".")[0] for flag in flags} <= honoured, name
        taken |= flags
    assert taken == FLAGS.keys()


def test_an_ignored_setting_is_one_warning_on_standard_error(tmp_path):
    (tmp_path / "ward.yaml").write_text("detector: rseiz\nrepeat: 5")
    done = seizbed("deploy", "ward.yaml", cwd=tmp_path)
    warning = 'Warning: `seizbed deploy` ignores "repeat". It is for `seizbed compare` or `seizbed sweep`.'
    assert (done.returncode, done.stderr.splitlines()) == (0, [warning])
    assert "Warning" not in done.stdout


def test_a_refused_setting_has_its_line_and_exits_2(tmp_path):
    (tmp_path / "ward.yaml").write_text("repeat: 5\nfailover: true")
    done = seizbed("load", "ward.yaml", cwd=tmp_path)
    [line] = done.stderr.splitlines()
    assert done.returncode == 2
    assert line.startswith('Error: ward.yaml, line 2: `seizbed load` has no "failover".')
