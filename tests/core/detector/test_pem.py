import re

import numpy as np
import pytest

from seizbed.detector.rows import Rows
from seizbed.detector.stages.pem import PulseGate, exclude_pulses
from seizbed.training.selection.pulses import learn_levels


def pem(bits, longest_run=1):
    return "".join(map(str, exclude_pulses(np.array(list(bits)) == "1", longest_run).astype(int)))


def test_pem_gives_table_5_of_rseiz_2():
    assert (pem("01010001"), pem("11011010")) == ("00000001", "11111110")


@pytest.mark.parametrize(("bits", "printed"), [("1010101011", "1111111011"), ("0010101001", "0000000000")])
def test_pem_gives_table_2_of_eseiz_2_within_one_sample(bits, printed):
    assert sum(ours != theirs for ours, theirs in zip(pem(bits), printed, strict=True)) <= 1


@pytest.mark.parametrize("longest_run", [1, 2, 4])
def test_pem_absorbs_exactly_the_short_enclosed_runs(longest_run):
    random = np.random.default_rng(longest_run)
    for length in random.integers(1, 33, 200):
        bits = "".join(random.choice(["0", "1"], length))
        more, fewer = "10" if bits.count("1") > bits.count("0") else "01"
        enclosed = f"(?<={more}){fewer}{{1,{longest_run}}}(?={more})"
        assert pem(bits, longest_run) == re.sub(enclosed, lambda run, more=more: more * len(run[0]), bits)


def test_the_gate_passes_pulses_between_the_levels_one_stretch_late():
    gate = PulseGate(lower_uv=(10,), upper_uv=(100,), stretch_samples=5, longest_run=1)
    samples = np.array([20, -30, 5, 40, 500, 1, 2, 50, 3, 4, 60, 60, 60, 60, 60.0])
    gated = gate.stage(channels=1, sampling_rate=1)(Rows(["a"], [15], samples[None, None])).values[0, 0]
    assert gated.tolist() == [0, 0, 0, 0, 0, 20, -30, 5, 40, 0, 0, 0, 0, 0, 0]


def test_each_channels_lower_level_is_where_the_two_densities_cross():
    seizing = np.arange(200_000) >= 100_000
    scales = np.array([[10], [40]])
    samples = np.random.default_rng(0).normal(size=(2, len(seizing))) * scales * np.where(seizing, 3, 1)
    lower, upper = learn_levels([(samples, seizing)], 2)
    assert lower == pytest.approx(scales[:, 0] * np.sqrt(2 * np.log(3) * 9 / 8), rel=0.09)
    assert upper == pytest.approx(scales[:, 0] * 3 * 3.29, rel=0.09)
