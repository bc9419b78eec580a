from types import SimpleNamespace

from scipy.stats import ttest_ind

from seizbed_benchmarks.selfcheck.tls_cost import findings


def run(p50_ms, valid=True):
    latency = SimpleNamespace(p50=p50_ms)
    return SimpleNamespace(valid=valid, latency_ms=latency, drills={}, services={}, uplink_bytes=0)


def test_the_cost_is_welchs_interval_over_the_valid_runs():
    plain, secure = [3.0, 3.4, 3.1], [4.0, 3.6, 4.7, 4.1]
    counted, latency, *_ = findings(plain=[*map(run, plain), run(90, False)], secure=[*map(run, secure)])
    low, high = ttest_ind(secure, plain, equal_var=False).confidence_interval()
    assert counted.met and counted.measured.startswith("3 of 4 without")
    assert f"{(low + high) / 2:+.2f} ± {(high - low) / 2:.2f} ms" in latency.measured


def test_too_few_valid_runs_give_no_figure():
    [counted] = findings(plain=[run(3), run(3, False)], secure=[run(4), run(4)])
    assert not counted.met
