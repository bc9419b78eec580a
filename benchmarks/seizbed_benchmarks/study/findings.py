"""The study's answer, in words."""

from statistics import fmean

from seizbed_benchmarks.results.formatting import milliseconds
from seizbed_benchmarks.results.repeats import told_apart
from seizbed_benchmarks.results.run import RunResult
from seizbed_benchmarks.study.results import (
    MEASURED_LINKS,
    PAPER_BOARD,
    PAPER_CLOUD_S,
    PAPER_EDGE_S,
    DetectorStudy,
)


def changeable_share(algorithm_s: float | None, slowest_ms: float, best_ms: float) -> float | None:
    """Return the share of the time from onset to alarm that the best placement saves over the slowest."""
    if algorithm_s is None:
        return None
    return round((slowest_ms - best_ms) / (algorithm_s * 1000 + slowest_ms), 5)


def verdict(detectors: list[DetectorStudy]) -> str:
    """Return the study's answer: how the paper's board compares with the cloud on each link.

    Only detectors with all of their runs count, so that every link is judged on the same ones.
    """
    complete = [detector for detector in detectors if all(case.bedside_ms for case in detector.measured)]
    if not complete:
        return "No verdict: no detector has a valid run of every kind."
    parts, shares = [], []
    for link in MEASURED_LINKS:
        pairs = [(_runs(detector, "edge"), _runs(detector, "cloud", link)) for detector in complete]
        means_ms = [
            [fmean(run.drills["bedside"].median_ms for run in runs) for runs in pair] for pair in pairs
        ]
        gaps_ms = [cloud_ms - edge_ms for edge_ms, cloud_ms in means_ms]
        clear = [gap for gap, pair in zip(gaps_ms, pairs, strict=True) if told_apart(*pair, "bedside_ms")]
        parts.append(f"over {link}, {_gaps(clear, len(complete))}")
        shares += [
            changeable_share(detector.algorithm_delay_s, max(pair), min(pair))
            for detector, pair in zip(complete, means_ms, strict=True)
        ]
    low_s, high_s = (cloud_s - PAPER_EDGE_S for cloud_s in PAPER_CLOUD_S)
    sentence = (
        f"Against the cloud, a {PAPER_BOARD} alerts the bedside: {'; '.join(parts)}. "
        f"The kriging paper's figures put that gap at {low_s:.2f} to {high_s:.2f} s."
    )
    known = [share for share in shares if share is not None]
    if known:
        sentence += (
            f" Over these links, placement changes at most {max(known):.0%} of the time from onset to alarm."
        )
    return sentence


def cautions(detectors: list[DetectorStudy]) -> list[str]:
    """Return a sentence for each measurement that keeps a detector out of the verdict."""
    return [
        f"{detector.name} is not in the verdict: {case.placement} on {case.link} was spoiled or fell behind."
        for detector in detectors
        for case in detector.measured
        if not case.bedside_ms
    ]


def _gaps(clear_ms: list[float], detectors: int) -> str:
    """Describe the gaps that could be told apart, and count the rest. Above zero, the edge was sooner."""
    parts = []
    for word, sign in (("sooner", 1), ("later", -1)):
        if gaps_ms := sorted(sign * gap for gap in clear_ms if sign * gap > 0):
            span = " to ".join(dict.fromkeys(map(milliseconds, (gaps_ms[0], gaps_ms[-1]))))
            some = f" with {len(gaps_ms)} of {detectors} detectors" if len(gaps_ms) < detectors else ""
            parts.append(f"{span} ms {word}{some}")
    if len(clear_ms) < detectors:
        parts.append(f"too close to tell with {detectors - len(clear_ms)}" if parts else "too close to tell")
    return " and ".join(parts)


def _runs(detector: DetectorStudy, placement: str, link: str | None = None) -> list[RunResult]:
    [case] = (case for case in detector.measured if case.placement == placement and link in (None, case.link))
    return [run for run in case.runs if run.valid]
