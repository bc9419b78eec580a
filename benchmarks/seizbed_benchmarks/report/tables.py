"""The CSV tables of a results folder. Each `of_*` function gives files' contents by their names."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import Any

from seizbed.spreadsheets import inert
from seizbed_benchmarks.results.repeats import FIGURES
from seizbed_benchmarks.results.run import Interval, Results, Summary
from seizbed_benchmarks.study.results import Study
from seizbed_benchmarks.sweep.results import Ranked, SweepResults

_RUN_KEYS = (
    *("name", "round", "valid", "overloaded", "detector", "patients"),
    *("windows_expected", "windows_decided", "warm_up_windows", "predicted_p50_ms", "uplink_bytes"),
)
_SUMMARY_KEYS = ("runs", "spoiled_runs", "windows", "pooled_p99_ms", "overloaded")


def of_runs(results: Results) -> dict[str, bytes]:
    """Return a table with a row for each run, and one with a row for each placement."""
    runs = [
        {key: getattr(run, key) for key in _RUN_KEYS}
        | {name: figure(run) for name, figure in FIGURES.items()}
        | {"mean_ms": run.latency_ms.mean, "p95_ms": run.latency_ms.p95, "max_ms": run.latency_ms.max}
        for run in results.runs
    ]
    summaries = [{"name": summary.name} | _summary(summary) for summary in results.summaries]
    return {"runs.csv": as_csv(runs), "summary.csv": as_csv(summaries)}


def of_sweep(results: SweepResults) -> dict[str, bytes]:
    """Return the tables of a sweep's ranking and of its map."""
    checks = {tuple(check.at): check.outcome for check in results.map.checks}
    cells = [
        {axis.name: axis.labels[index] for axis, index in zip(results.map.axes, cell.at, strict=True)}
        | cell.model_dump(exclude={"at"})
        | {"check": checks.get(tuple(cell.at))}
        for cell in results.map.cells
    ]
    ranking = [{"rank": rank} | _ranked(entry) for rank, entry in enumerate(results.ranking, 1)]
    return {"ranking.csv": as_csv(ranking), "map.csv": as_csv(cells)}


def of_study(study: Study) -> dict[str, bytes]:
    """Return the table of the study's predicted cases."""
    return {"study.csv": as_csv(case.model_dump() for case in study.cases)}


def as_csv(rows: Iterable[Mapping[str, Any]]) -> bytes:
    """Return rows as CSV, with no cell that a spreadsheet would run as a formula."""
    rows = list(rows)
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0] if rows else ["name"], lineterminator="\n")
    writer.writerow({key: inert(key) for key in writer.fieldnames})
    writer.writerows({key: inert(value) for key, value in row.items()} for row in rows)
    return text.getvalue().encode()


def _summary(summary: Summary | None, prefix: str = "") -> dict[str, Any]:
    row = {key: getattr(summary, key, None) for key in _SUMMARY_KEYS}
    for name in FIGURES:
        figure: Interval | None = getattr(summary, name, None)
        ends = {"": "mean", "_low": "low", "_high": "high"}
        row |= {prefix + name + suffix: getattr(figure, end, None) for suffix, end in ends.items()}
    return row


def _ranked(entry: Ranked) -> dict[str, Any]:
    return (
        {"name": entry.name, **entry.placement}
        | entry.model_dump(include={"basis", "sustainable", "tied_with_first", "pareto", "most_patients"})
        | {f"predicted_{name}": entry.predicted.figure(name) for name in FIGURES}
        | _summary(entry.measured, "measured_")
        | {f"estimated_{name}": value for name, value in entry.estimate if name != "busy_cores"}
        | {"reasons": "; ".join(entry.obstacles + entry.unmet)}
    )
