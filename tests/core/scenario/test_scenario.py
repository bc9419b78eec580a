from pathlib import Path

import pytest

from seizbed import InputError
from seizbed.scenario.loader.file import load_scenario
from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import all_placements, parse_placement

SHIPPED = sorted((Path(__file__).parents[3] / "scenarios").glob("*.yaml"))


def scenario_of(tmp_path, text, **flags):
    (tmp_path / "ward.yaml").write_text(text)
    return load_scenario(tmp_path / "ward.yaml", **flags)


def test_the_16_placements_have_names_that_parse_back():
    assert len({placement.name for placement in all_placements()}) == 16
    assert [parse_placement(placement.name) for placement in all_placements()] == all_placements()


def test_split_puts_classify_and_alert_in_the_cloud():
    assert list(parse_placement("split").nodes.values()) == ["edge", "edge", "edge", "cloud", "cloud"]


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.name)
def test_a_shipped_scenario_survives_being_recorded(path):
    scenario = load_scenario(path)
    assert scenario.name
    assert Scenario.model_validate(scenario.model_dump(mode="json")) == scenario


def test_flags_override_the_file_and_paths_start_from_it(tmp_path):
    scenario = scenario_of(tmp_path, "link: 3g\npatients: 010\ndata: eeg\n", link="lte,loss=0.01", seed=None)
    assert (scenario.link.rtt_ms, scenario.link.loss, scenario.patients) == (70, 0.01, 10)
    assert scenario.data == tmp_path / "eeg"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed: 1\nlink: 4g\n", 'line 2: unknown link "4g". Did you mean "lte"? See: seizbed presets'),
        ("patiens: 3\n", 'line 1: unknown setting "patiens". Did you mean "patients"?'),
        ("edge:\n  cores: 2\n  slowdown: 0.5\n", "line 3: slowdown is '0.5'"),
        ("placements:\n  - edge\n  - fog\n", 'line 3: unknown placement "fog"'),
        ("seed: 1\nseed: 2\n", 'line 2: "seed" is given twice'),
        ("duration_s: .nan\n", "line 1: duration_s is"),
        ("new: 1\nformat: 2\n", "Upgrade Seizbed"),
        ("link: [\n", "not valid YAML"),
        ("- edge\n", "is not a scenario"),
        ("a: &a [*a]\n", "nested too deeply"),
    ],
)
def test_a_mistake_in_a_file_is_located(tmp_path, text, message):
    with pytest.raises(InputError) as error:
        scenario_of(tmp_path, text)
    assert "ward.yaml" in str(error.value)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"placements": ["preprocess=edge"]}, "--placement: .* leaves out features, classify, alert"),
        ({"placements": ["sensor=cloud"]}, "sensor is on the patient"),
        ({"placements": ["alert=edge,alert=cloud"]}, "names alert twice"),
        ({"link": "rtt=5"}, '--link: unknown setting "rtt". Did you mean "rtt_ms"'),
        ({"link": "loss=1"}, "loss is '1'"),
        ({"edge": "pi9"}, '--edge: unknown node "pi9"'),
        ({"duration_s": 0}, "--duration: "),
    ],
)
def test_a_mistake_in_a_flag_names_it(flags, message):
    with pytest.raises(InputError, match=message):
        load_scenario(**flags)
