"""The arithmetic behind a load test's figures."""

from types import SimpleNamespace

import numpy as np
import pytest

from seizbed.detector.offline import Decision, decisions_sha256
from seizbed_benchmarks.load.capacity import PRECISION, Trial, find_most
from seizbed_benchmarks.load.decision_log import DecisionLog, LatencyHistogram
from seizbed_benchmarks.load.results import Counts


@pytest.mark.parametrize("count", [1, 7, 100, 5_000])
def test_a_percentile_is_never_under_numpys_nor_a_thousandth_over(count):
    latencies_ms, spread = np.random.default_rng(count).lognormal(3, 2, count) + 1, LatencyHistogram(0.001)
    for part in np.array_split(latencies_ms, 3):
        spread.add(part)
    found = spread.latency()
    exact = np.percentile(latencies_ms, [50, 95, 99], method="inverted_cdf")
    assert all(
        -5e-4 <= over <= 0.001 * true + 5e-4
        for over, true in zip([found.p50, found.p95, found.p99] - exact, exact, strict=True)
    )
    assert (found.mean, found.max) == pytest.approx((latencies_ms.mean(), latencies_ms.max()), abs=1e-3)


def test_the_ledger_keeps_every_decision_whatever_the_order_gaps_and_repeats():
    random = np.random.default_rng(0)
    decisions = [
        Decision(f"bed {patient}", window, bool(window % 9 > patient))
        for window in range(60)
        for patient in range(12)
        if random.random() < 0.9
    ]
    decisions += decisions[:5]
    decision_log = DecisionLog(start_ns=0, step_s=1)
    for part in (decisions[300:], decisions[:300]):
        ones = np.ones(len(part))
        decision_log.add(
            SimpleNamespace(
                decisions=part, latency_ms=ones, due_s=ones, first_due_ns=0, parts_ms={}, lags_ms={}
            )
        )
    assert decision_log.sha256() == decisions_sha256(decisions)
    assert decision_log.windows_by_patient().total() == decision_log.whole.count == len(decisions)


@pytest.mark.parametrize("truth", [0, 1, 37, 4_321, 99_000, 200_000])
@pytest.mark.parametrize("start", [1, 100, 50_000])
@pytest.mark.parametrize("busy_at_the_limit", [0.1, 0.9])
def test_the_search_brackets_the_capacity_in_few_runs(truth, start, busy_at_the_limit):
    tried = []

    def attempt(count):
        tried.append(count)
        return Trial(count <= truth, busy_at_the_limit * count / max(truth, 1))

    passed, failed = find_most(attempt, start=start)
    if truth > 100_000:
        assert (passed, failed) == (100_000, None)
    else:
        assert passed <= truth < failed <= max(passed * (1 + PRECISION), passed + 1)
    assert len(tried) <= 20


def test_one_failure_with_room_to_spare_does_not_end_the_search():
    outcomes = iter([True, False])
    assert (
        find_most(lambda count: Trial(next(outcomes, count <= 5_000), count / 6_000), start=100).passed
        > 4_600
    )


@pytest.mark.parametrize(
    "fault", [{}, {"chunks_sent": 89}, {"unaccounted": {"features": 1}}, {"patients_unreported": 1}]
)
def test_counts_add_up_only_if_every_loss_is_known(fault):
    whole = {"chunks_due": 100, "chunks_sent": 90, "shed": {"sensor": 10}, "unaccounted": {"features": 0}}
    assert Counts(**whole | {"patients_unmonitored": 3, "patients_unreported": 0} | fault).add_up == (
        not fault
    )
