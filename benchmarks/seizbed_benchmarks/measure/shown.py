"""Finds when a bedside display showed each patient as not monitored, from only what reached it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from seizbed.eeg.recording import Span
from seizbed_benchmarks.measure.technical_alarms import seconds
from seizbed_simulators.caregiver.client import Display


def shown_unmonitored(
    displays: Sequence[Display], streams: dict[str, Span], start_ns: int
) -> dict[str, list[Span]]:
    """Return, for each patient, the spans of their stream in which they were shown as not monitored.

    A patient counts as monitored if the primary or the standby says so, so the spans err on the short side.
    """
    unmonitored = {patient: [stream] for patient, stream in streams.items()}
    for display in displays:
        silences = [
            Span(seconds(from_ns, start_ns), seconds(until_ns, start_ns) if until_ns else math.inf)
            for from_ns, until_ns in display.silences_ns
        ]
        changes: dict[str, list[tuple[float, str]]] = {}
        for state, heard_ns in display.states:
            changes.setdefault(state["patient"], []).append((seconds(heard_ns, start_ns), state["cause"]))
        for patient in changes.keys() & streams.keys():
            monitored = [
                Span(from_s, until_s)
                for (from_s, cause), (until_s, _) in pairwise([*changes[patient], (math.inf, "")])
                if not cause
            ]
            unmonitored[patient] = list(without(unmonitored[patient], without(monitored, silences)))
    return unmonitored


def without(spans: Iterable[Span], holes: Iterable[Span]) -> Iterator[Span]:
    """Yield what is left of the spans outside the holes."""
    holes = sorted(holes)
    for start_s, end_s in spans:
        for hole in holes:
            if hole.start_s < end_s and hole.end_s > start_s:
                if hole.start_s > start_s:
                    yield Span(start_s, hole.start_s)
                start_s = hole.end_s
        if start_s < end_s:
            yield Span(start_s, end_s)
