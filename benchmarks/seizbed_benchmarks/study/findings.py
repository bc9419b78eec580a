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
    return (
        None if algorithm_s is None else round((slowest_ms - best_ms) / (algorithm_s * 1000 + slowest_ms), 5)
    )


def verdict(detectors: list[DetectorStudy]) -> str:
    """Only detectors with all of their runs count, so that every link is judged on the same ones."""
    whole = [each for each in detectors if all(trial.bedside_ms for trial in each.measured)]
    if not whole:
        return "No verdict: no detector has a valid run of every kind."
    parts, shares = [], []
    for link in MEASURED_LINKS:
        pairs = [(_runs(each, "edge"), _runs(each, "cloud", link)) for each in whole]
        means_ms = [
            [fmean(run.drills["bedside"].median_ms for run in runs) for runs in pair] for pair in pairs
        ]
        gaps_ms = [cloud_ms - edge_ms for edge_ms, cloud_ms in means_ms]
        clear = [gap for gap, pair in zip(gaps_ms, pairs, strict=True) if told_apart(*pair, "bedside_ms")]
        parts.append(f"over {link}, {_gaps(clear, len(whole))}")
        shares += [
            changeable_share(each.algorithm_delay_s, max(pair), min(pair))
            for each, pair in zip(whole, means_ms, strict=True)
        ]
    low_s, high_s = (cloud_s - PAPER_EDGE_S for cloud_s in PAPER_CLOUD_S)
    sentence = (
        f"Against the cloud, a {PAPER_BOARD} alerts the bedside: {'; '.join(parts)}. "
        f"The kriging paper's figures put that gap at {low_s:.2f} to {high_s:.2f} s."
    )
    if known := [share for share in shares if share is not None]:
        sentence += (
            f" Over these links, placement changes at most {max(known):.0%} of the time from onset to alarm."
        )
    return sentence


def cautions(detectors: list[DetectorStudy]) -> list[str]:
    return [
        f"{each.name} is not in the verdict: {trial.placement} on {trial.link} was spoiled or fell behind."
        for each in detectors
        for trial in each.measured
        if not trial.bedside_ms
    ]


def _gaps(clear_ms: list[float], detectors: int) -> str:
    """From the gaps that could be told apart. Above zero, the edge was sooner."""
    parts = []
    for word, sign in (("sooner", 1), ("later", -1)):
        if gaps_ms := sorted(sign * gap for gap in clear_ms if sign * gap > 0):
            span = " to ".join(dict.fromkeys(map(milliseconds, (gaps_ms[0], gaps_ms[-1]))))
            some = f" with {len(gaps_ms)} of {detectors} detectors" * (len(gaps_ms) < detectors)
            parts.append(f"{span} ms {word}{some}")
    if len(clear_ms) < detectors:
        parts.append("too close to tell" + f" with {detectors - len(clear_ms)}" * bool(parts))
    return " and ".join(parts)


def _runs(detector: DetectorStudy, placement: str, link: str | None = None) -> list[RunResult]:
    [trial] = (
        each for each in detector.measured if each.placement == placement and link in (None, each.link)
    )
    return [run for run in trial.runs if run.valid]
