import pytest

from seizbed import InputError
from seizbed.scenario.loader.file import load_scenario
from seizbed.scenario.settings import Scenario
from seizbed_benchmarks.planning.run_checks import check_run


def test_faults_read_the_same_from_flags_a_file_and_stored_results(tmp_path):
    path = tmp_path / "ward.yaml"
    path.write_text(
        "outages: 10:05\nfaults:\n- {kind: flap, start_s: 2, duration_s: 5, period_s: 2}\n"
        "- silence:1:3:bed:1\narchive: true\n"
    )
    scenario = load_scenario(path)
    assert scenario == load_scenario(
        outages=["10:5"], faults=["FLAP:2:5:2", "silence: 1:3:bed:1"], archive=True
    )
    assert scenario == Scenario.model_validate_json(scenario.model_dump_json())
    assert [(fault.name, fault.spans) for fault in scenario.all_faults] == [
        ("silence bed:1", [(1, 4)]),
        ("flap", [(2, 3), (4, 5), (6, 7)]),
        ("outage", [(10, 15)]),
    ]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"outages": ["10"]}, '--outage: "10" is not an outage. Write START:SECONDS'),
        ({"outages": ["-1:5"]}, "--outage: start_s is '-1'"),
        ({"outages": ["1:0"]}, "lasts 0 s"),
        ({"faults": ["kil:1:1:alert"]}, '--fault: unknown fault "kil". Did you mean "kill"'),
        ({"faults": ["kill:1:1"]}, "a kill needs a target"),
        ({"faults": ["kill:1:1:clasify"]}, 'Did you mean "classify"'),
        ({"faults": ["hang:1:1"]}, "a hang needs a target"),
        ({"faults": ["hang:1:0:alert"]}, "lasts 0 s"),
        ({"faults": ["hang:19:2:broker"]}, "would end after the run's 20 s"),
        ({"faults": ["kill:5:3:alert", "HANG:7:1:alert"]}, "alert would hang at 7 s, while it is down"),
        ({"faults": ["outage:1:1:alert"]}, "has no target"),
        ({"faults": ["flat:1:1:bed 3"]}, 'unknown patient "bed 3"'),
        ({"faults": ["kill:19:2:alert"]}, "would end after the run's 20 s"),
        ({"outages": ["20:2"]}, "would come after"),
        ({"faults": ["kill:5:3:alert", "kill:1:1:sensor", "kill:7:0:alert"]}, "at 7 s, while it is down"),
        ({"caregivers": {"patients": {"bed": {}}}}, 'unknown patient "bed"'),
        ({"caregivers": {"physicain": "x"}}, 'Did you mean "physician"'),
        ({"archive": True}, "Add --record DIR"),
        ({"retraining": "daily"}, "--archive"),
    ],
)
def test_what_cannot_run_is_refused_with_its_remedy(flags, message):
    with pytest.raises(InputError, match=message):
        check_run(load_scenario(**flags), ["bed 1"], 20)
