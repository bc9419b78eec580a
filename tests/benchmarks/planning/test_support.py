"""The table of which command and runner uses which setting."""

import json
from pathlib import Path

import pytest

from seizbed.scenario.loader.errors import SettingError
from seizbed.scenario.loader.file import load_scenario
from seizbed.scenario.settings import Scenario
from seizbed_benchmarks.load.plan import make_load_plan
from seizbed_benchmarks.planning.support import COMMANDS, RUNNERS, TABLE, UNUSED, check_support
from seizbed_benchmarks.planning.timed_plan import make_plan
from seizbed_benchmarks.sweep.plan import plan_sweep
from seizbed_ward.plan import ward_scenario

SCENARIOS = Path(__file__).parents[3] / "scenarios"
PLANNERS = {"compare": make_plan, "sweep": plan_sweep, "load": make_load_plan, "up": ward_scenario}
FOG = {"fog": {"node": "pi5", "link": "lan"}}


def test_every_setting_has_a_row_and_every_row_a_setting():
    assert {row.setting for row in TABLE if "." not in row.setting} == set(Scenario.model_fields)
    scenario = load_scenario(caregivers={})
    for entry in (*TABLE, *UNUSED):
        section, _, key = entry.setting.rpartition(".")
        assert key in type(getattr(scenario, section) if section else scenario).model_fields


def test_each_cell_says_one_thing():
    for row in TABLE:
        for support, columns in ((row.commands, COMMANDS), (row.runners, RUNNERS)):
            named = [*support.honoured, *support.refused]
            assert len(set(named)) == len(named) and set(named) <= set(columns), row.name


@pytest.mark.parametrize(
    ("command", "settings", "message"),
    [
        ("compare", {"faults": "hang:5:3:alert", "runner": "docker"}, "kill or hang.*--runner local"),
        ("compare", {"faults": "kill:5:3:alert", "runner": "docker"}, "kill or hang.*--runner local"),
        ("compare", {"outages": "1:1", "runner": "hosts"}, 'hosts runner has no "outages"'),
        ("compare", {"faults": "flat:1:1", "runner": "hosts"}, 'hosts runner has no "faults"'),
        ("compare", {"failover": True, "runner": "compose"}, "--runner local or docker"),
        ("compare", {"record": "record", "runner": "docker"}, 'docker runner has no "record"'),
        ("compare", {"tls": True, "runner": "docker"}, "--runner local or hosts"),
        ("compare", {"tls": True, "runner": "compose"}, 'compose runner has no "tls"'),
        ("compare", {"tls": True, "runner": "hosts"}, "seizbed certs DIR"),
        ("compare", {"replicas": 2}, "use `seizbed load`"),
        ("compare", {"runner": "swarm"}, "use `seizbed load`"),
        ("compare", {"wearable": "pi3", "runner": "hosts"}, "--runner local or docker"),
        ("compare", {"extra_nodes": FOG, "runner": "compose"}, "--runner local or docker"),
        ("sweep", {"failover": True}, '`seizbed sweep` has no "failover"'),
        ("sweep", {"arm": True, "runner": "docker"}, "seizbed calibrate"),
        ("load", {"certs": "certs"}, '`seizbed load` has no "certs"'),
        ("load", {"outages": "1:1"}, "use `seizbed compare`"),
        ("load", {"replicas": 2, "runner": "hosts"}, "seizbed deploy"),
        ("load", {"replicas": 1, "runner": "swarm"}, "docker service scale"),
        ("up", {"arm": True}, 'has no "arm"'),
        ("up", {"runner": "hosts"}, 'has no "runner: hosts"'),
        ("up", {"retraining": "daily"}, 'has no "retraining"'),
        ("serve --next", {"tls": True}, "Add --certs DIR"),
        ("deploy", {"tls": True}, 'has no "tls"'),
        ("deploy", {"wearable": "pi3"}, 'has no "wearable"'),
        *(
            (command, {"extra_nodes": FOG}, "use `seizbed compare` or `seizbed load`")
            for command in COMMANDS
            if command not in ("compare", "load")
        ),
    ],
)
def test_what_cannot_work_is_refused_with_a_remedy_even_from_python(command, settings, message):
    plan = PLANNERS.get(command, lambda scenario: check_support(scenario, command))
    with pytest.raises(SettingError, match=message):
        plan(load_scenario(**settings))


@pytest.mark.parametrize(
    ("command", "settings", "message"),
    [
        ("load", {"repeat": 5}, '"repeat". It is for `seizbed compare` or `seizbed sweep`.'),
        ("compare", {"sweep": {"measure": 2, "checks": 1}}, '"sweep". It is for `seizbed sweep`.'),
        ("compare", {"load": {"seizing": 1}}, '"load". It is for `seizbed load`.'),
        ("compare", {"shed_after_s": 2}, '"shed_after_s". It is for `seizbed load`'),
        ("compare", {"edge": "pi3", "runner": "hosts"}, 'the hosts runner ignores "edge"'),
        ("load", {"link": "3g", "runner": "swarm"}, "uses it with --runner local or docker"),
        ("load", {"link": "lte", "runner": "hosts"}, 'the hosts runner ignores "link"'),
        ("compare", {"hosts": {"edge": "pi"}}, "uses it with --runner hosts"),
        ("compare", {"wearable_link": "wifi"}, '"wearable_link" without a wearable'),
        ("compare", {"buffer_s": 5}, '"buffer_s" without faults or failover'),
        ("compare", {"buffer_s": 5, "runner": "hosts"}, 'the hosts runner ignores "buffer_s"'),
        ("load", {"load": {"shape": "patients", "per_gateway": 5}}, '"load.per_gateway" when'),
        ("up", {"metrics_port": 9100, "runner": "compose"}, '"metrics_port" with the compose runner'),
        ("up", {"faults": ["kill:1:1:alert", "flat:1:1"], "runner": "compose"}, "cut the link from the page"),
        ("up", {"duration_s": 5}, "runs until it is stopped"),
        ("serve --lsl", {"patients": 2}, '"patients"'),
        ("deploy", {"link": "3g"}, '"link"'),
    ],
)
def test_a_setting_that_the_release_ignored_gets_one_warning(command, settings, message):
    [warning] = check_support(load_scenario(**settings), command)
    assert message in warning


@pytest.mark.parametrize(
    ("command", "settings"),
    [
        *((command, {}) for command in COMMANDS),
        *((command, {"wearable": "pi3", "runner": "docker"}) for command in ("compare", "sweep", "load")),
        *((command, {"extra_nodes": FOG, "runner": "docker"}) for command in ("compare", "load")),
        ("compare", {"replicas": 1}),
        ("compare", {"buffer_s": 5, "outages": "1:1"}),
        ("load", {"link": {}, "runner": "hosts", "hosts": {"cloud": "server"}}),
        ("serve", {"hosts": {"edge": "pi"}, "runner": "hosts", "patients": 2, "placements": "edge"}),
        ("up", {"metrics_port": 9100}),
    ],
)
def test_what_works_gets_no_warning_nor_do_its_replayed_results(command, settings, tmp_path):
    scenario = load_scenario(**settings)
    results = tmp_path / "results.json"
    results.write_text(json.dumps({"scenario": scenario.model_dump(mode="json")}))
    assert check_support(scenario, command) == check_support(load_scenario(results), command) == []


@pytest.mark.parametrize("path", sorted(SCENARIOS.glob("*.yaml")), ids=lambda path: path.stem)
def test_a_shipped_scenario_gets_no_warning(path):
    scenario = load_scenario(path)
    assert check_support(scenario, "sweep" if "sweep" in scenario.model_fields_set else "compare") == []
