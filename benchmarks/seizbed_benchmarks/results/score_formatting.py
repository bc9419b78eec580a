"""How a detector's scores are written, the same in the terminal and on the page."""

from seizbed.evaluation.intervals import Interval
from seizbed.evaluation.results import Evaluation, Scores
from seizbed_benchmarks.results.formatting import counted, cut_off_note, found

HEADINGS = (
    "seizures found",
    "mean delay, s",
    "false alarms",
    "seizure-free hours",
    "specificity %",
    "SzCORE F1",
)
_CREDIBLE_HOURS = 24


def figure(value: float | None, decimals: int, scale: float = 1) -> str:
    """Write `value * scale` with this many decimals. None is "-"."""
    return "-" if value is None else f"{value * scale:.{decimals}f}"


def interval(ends: Interval | None, decimals: int, scale: float = 1, joint: str = " to ") -> str:
    """Write both ends of an interval as `figure` does. None is "-"."""
    return joint.join(figure(end, decimals, scale) for end in ends) if ends else "-"


def cells(scores: Scores) -> list[str]:
    """Return one row of the table of scores, in the order of `HEADINGS`."""
    return [
        found(scores.detected, scores.seizures, scores.seizures_cut_off),
        figure(scores.mean_delay_s, 2),
        str(scores.false_alarms),
        figure(scores.non_seizure_hours, 2),
        figure(scores.specificity, 1, 100),
        figure(scores.szcore.f1, 2),
    ]


def total_rows(evaluation: Evaluation) -> list[list[str]]:
    """Return the rows under the patients'. SzCORE's figure has its own, as it is not pooled."""
    *pooled, szcore_f1 = cells(evaluation)
    return [["all, pooled", *pooled, ""], ["mean of patients", *[""] * len(pooled), szcore_f1]]


def findings(scores: Evaluation) -> list[str]:
    """Return the sentences that sum up an evaluation."""

    def estimate(name: str, decimals: int, unit: str, scale: float = 1) -> str:
        value, ends = getattr(scores, name), scores.intervals[name]
        text = "none" if value is None else figure(value, decimals, scale) + unit
        return f"{text} (95% interval {interval(ends, decimals, scale)})" if ends else text

    szcore, hours = scores.szcore, scores.non_seizure_hours
    caution = " That is too little signal for a rate per day." if hours < _CREDIBLE_HOURS else ""
    seizures, patients = counted(scores.seizures, "seizure"), counted(len(scores.patients), "patient")
    return [
        f"Pooled sensitivity: {estimate('sensitivity', 1, '%', 100)}, over {seizures}.",
        *([cut_off_note(scores.seizures_cut_off)] if scores.seizures_cut_off else []),
        f"Pooled mean onset delay: {estimate('mean_delay_s', 2, ' s')}.",
        f"Pooled false alarms: {estimate('false_alarms_per_hour', 1, ' an hour')}, "
        f"over {hours:.2f} hours.{caution}",
        f"Pooled specificity of windows: {estimate('specificity', 1, '%', 100)}.",
        f"SzCORE events, mean of {patients}: sensitivity {figure(szcore.sensitivity, 2)}, "
        f"precision {figure(szcore.precision, 2)}, F1 {figure(szcore.f1, 2)}. "
        "It forgives alarms from 30 s before to 60 s after a seizure.",
    ]
