"""A damaged results.json, given in place of a scenario."""

import json

import pytest

from seizbed import InputError
from seizbed.scenario.loader.file import load_scenario

RESULTS = {"format": 1, "created": "é\n", "scenario": {"seed": 3}, "runs": [{"a": [-1.5e-7, None, True]}]}
TEXT = json.dumps(RESULTS, indent=2)


def test_wherever_it_is_cut_it_is_called_cut(tmp_path):
    for length in range(len(TEXT)):
        (tmp_path / "results.json").write_text(TEXT[:length])
        with pytest.raises(InputError, match="the JSON is cut off here" if length else "is empty"):
            load_scenario(tmp_path / "results.json")


def test_damage_in_the_middle_has_its_line(tmp_path):
    (tmp_path / "results.json").write_text(TEXT.replace('"seed":', '"seed"'))
    with pytest.raises(InputError, match="line 5: the JSON is damaged here"):
        load_scenario(tmp_path / "results.json")


@pytest.mark.parametrize("text", ['{"seed": 3,}', '{"seed": 3, "link": lte}', '{"seed": 3} # mine'])
def test_yaml_that_only_looks_like_json_is_still_read(tmp_path, text):
    (tmp_path / "s.yaml").write_text(text)
    assert load_scenario(tmp_path / "s.yaml").seed == 3
