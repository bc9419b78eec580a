"""The study's verdict, on made-up runs."""

from made_up import run_of
from seizbed_benchmarks.results.repeats import interval
from seizbed_benchmarks.study import findings
from seizbed_benchmarks.study.results import DetectorStudy, Measured

CASES = [("edge", "lan"), ("cloud", "lan"), ("cloud", "lte"), ("cloud", "3g")]


def detector(name, *bedside_ms, algorithm_s=2):
    measured = [
        Measured.model_construct(
            placement=placement,
            link=link,
            bedside_ms=interval([ms] if ms else []),
            runs=[run_of(placement, ms or 1, valid=bool(ms))],
        )
        for (placement, link), ms in zip(CASES, bedside_ms, strict=True)
    ]
    return DetectorStudy.model_construct(name=name, algorithm_delay_s=algorithm_s, measured=measured)


def test_the_verdict_gives_each_links_gaps_and_counts_those_too_close_to_tell():
    verdict = findings.verdict([detector("a", 20, 10, 80, 500), detector("b", 10, 10.5, 70, 310)])
    assert "over lan, 10.0 ms later with 1 of 2 detectors and too close to tell with 1;" in verdict
    assert "over lte, 60.0 ms sooner; over 3g, 300 to 480 ms sooner." in verdict
    assert "at most 19% of the time" in verdict  # 480 of 2,500 ms


def test_a_detector_with_a_spoiled_run_is_left_out_of_the_verdict_and_named():
    whole, spoiled = detector("a", 10, 10, 80, 300), detector("b", 10, 90, None, 900)
    assert findings.verdict([whole, spoiled]) == findings.verdict([whole])
    assert "over lan, too close to tell;" in findings.verdict([whole])
    assert findings.cautions([whole, spoiled]) == [
        "b is not in the verdict: cloud on lte was spoiled or fell behind."
    ]
    assert findings.verdict([spoiled]).startswith("No verdict")


def test_a_detector_that_found_no_seizure_has_no_share():
    assert "%" not in findings.verdict([detector("a", 10, 10, 80, 300, algorithm_s=None)])
