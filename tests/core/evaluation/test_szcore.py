"""SzCORE's scores, against those that `szcore-evaluation` 0.0.7 gave. See szcore_cases.py."""

import json
from pathlib import Path

import pytest

from seizbed.evaluation.szcore import mean_scores, pooled_scores
from szcore_cases import SEEDS, data_set

OFFICIAL = json.loads(Path(__file__).with_name("szcore_official.json").read_text())


@pytest.mark.parametrize("seed", SEEDS)
def test_scores_equal_the_official_ones(seed):
    patients = data_set(seed)
    mean = mean_scores([pooled_scores(recordings) for recordings in patients])
    pooled = pooled_scores([recording for recordings in patients for recording in recordings])
    assert mean.model_dump() == pytest.approx(OFFICIAL[seed]["mean"])
    assert pooled.model_dump(exclude_unset=True) == pytest.approx(OFFICIAL[seed]["pooled"])
