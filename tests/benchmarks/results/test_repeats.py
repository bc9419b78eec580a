from collections import Counter

import numpy as np
import pytest
from scipy import stats

from made_up import run_of
from seizbed import InputError
from seizbed_benchmarks.compare.verdict import verdict
from seizbed_benchmarks.report.figures import mean_with_interval, new_figure
from seizbed_benchmarks.results.repeats import interleaved, interval, summarise, welch_reach
from seizbed_benchmarks.results.run import Interval
from seizbed_benchmarks.sweep.journal import FILE, Journal


@pytest.mark.parametrize("seed", range(10))
def test_intervals_are_those_of_scipy(seed):
    random = np.random.default_rng(seed)
    first, second = (random.normal(50, spread, random.integers(2, 9)).tolist() for spread in (1, 4))
    ours = interval(first)
    assert (ours.low, ours.high) == pytest.approx(stats.ttest_1samp(first, 0).confidence_interval(), abs=1e-3)
    low, high = stats.ttest_ind(first, second, equal_var=False).confidence_interval()
    assert welch_reach(first, second) == pytest.approx((high - low) / 2)


def test_no_interval_of_a_time_reaches_below_zero():
    runs = [run_of("edge", 10), run_of("edge", 14)]
    [summary] = summarise(runs)
    assert summary.p99_ms == summary.bedside_ms == Interval(mean=12, low=0, high=37.412)  # 12 + 2 t(1)
    assert "after 12.0 (0 to 37.4) ms" in verdict(runs, repeated=True)
    axes = new_figure(1).subplots()
    mean_with_interval(axes, summary.p99_ms, 0)
    assert axes.collections[0].get_segments()[0][:, 0] == pytest.approx([0, 37.412])


def test_each_placement_takes_each_place_in_a_round_equally_often():
    order = interleaved("abc", 6)
    assert set(Counter((index % 3, item) for index, (_, item) in enumerate(order)).values()) == {2}


def test_a_spoiled_run_is_counted_as_such_and_moves_no_figure():
    [summary] = summarise([run_of("edge", 10), run_of("edge", 500, valid=False)])
    assert (summary.runs, summary.spoiled_runs, summary.bedside_ms) == (1, 1, Interval(mean=10))


@pytest.mark.parametrize(
    ("cloud_ms", "start"),
    [
        ((80, 81, 82), "edge alerts the bedside caregiver soonest"),
        ((5, 15, 25), "edge and cloud cannot be told"),
    ],
)
def test_the_verdict_rests_on_the_spread_between_runs(cloud_ms, start):
    runs = [run_of("edge", ms) for ms in (10, 11, 12)] + [run_of("cloud", ms) for ms in cloud_ms]
    assert verdict(runs, repeated=True).startswith(start)


def test_a_journal_gives_back_whole_steps_even_after_a_crash_in_mid_write(tmp_path):
    Journal(tmp_path, {"settings": 1}).step("one", Interval, lambda: Interval(mean=1))
    with (tmp_path / FILE).open("a") as file:
        file.write('{"step":"two","res')
    Journal(tmp_path, {"settings": 1}).step("two", Interval, lambda: Interval(mean=2))
    resumed = Journal(tmp_path, {"settings": 1})
    assert [resumed.step(name, Interval, pytest.fail).mean for name in ("one", "two")] == [1, 2]


def test_a_journal_of_other_inputs_is_refused_and_kept(tmp_path):
    Journal(tmp_path, {"settings": 1, "host": 1}).step("one", Interval, lambda: Interval(mean=1))
    with pytest.raises(InputError, match=r"differs in its settings\. "):
        Journal(tmp_path, {"settings": 2, "host": 1})
    assert len(Journal(tmp_path, {"settings": 1, "host": 1})) == 1
