"""Keeps each bed's latest scores, and the delays of the decisions that could raise an alarm."""

import math
from collections.abc import Sequence

import numpy as np

from seizbed.detector.stages.features import Windowing
from seizbed_benchmarks.results.timings import Timings, by_kind, window_timings
from seizbed_proto.alarms import AlarmMessage
from seizbed_proto.blocks import FLOAT
from seizbed_proto.packing import unpack_collected
from seizbed_proto.v1.pipeline_pb2 import Block
from seizbed_simulators.patients.ward_schedule import MAX_BEDS, WardSchedule

SCORES_KEPT_S = 30
_MOST_SLOTS = 512  # the most scores that are kept for one bed
_BREAKDOWNS_KEPT = 50_000


class Decisions:
    """The scores, latency breakdowns and lost windows that follow from the alert services' decisions."""

    def __init__(self, schedule: WardSchedule, windowing: Windowing) -> None:
        self.lost = 0  # windows that were sent as signal, and passed over by later decisions
        self.beds = {schedule.beds.name(bed): bed for bed in range(MAX_BEDS)}
        self._schedule, self._windowing = schedule, windowing
        hops = int(SCORES_KEPT_S * schedule.beds.sampling_rate / windowing.hop_samples) + 1
        # Each bed's row is a ring buffer of its latest windows: their end samples here, their scores below.
        self._ends = np.zeros((MAX_BEDS, min(hops, _MOST_SLOTS)), np.int64)
        self._scores = np.zeros(self._ends.shape, np.float32)
        self._last_ends = [0] * MAX_BEDS
        # By patient, window and latency in ns. A window can be decided again, by the standby or in the
        # express lane, and the latency tells which decision raised an alarm.
        self._breakdowns: dict[tuple[str, int, int], dict[str, float]] = {}

    def add(self, blocks: Sequence[Block], *, is_standby: bool) -> Timings:
        """Take in decisions, and return the timings of those that came in order.

        An express window is left out of the timings, as it comes again. A block that names an unknown patient
        is ignored.
        """
        blocks = [block for block in blocks if self.beds.keys() >= set(block.patients[:])]
        in_order = [block for block in blocks if not block.express]
        self._keep([block for block in blocks if block.express], is_final=False)
        return self._keep(in_order, is_final=not is_standby)

    def discharge(self, beds: range) -> None:
        """Note that these beds were left, so that the windows dropped with them do not count as lost."""
        for bed in beds:
            for stay in self._schedule.stays(bed)[-1:]:
                self._last_ends[bed] = max(self._last_ends[bed], stay.stop)

    def breakdown_ms(self, alarm: AlarmMessage) -> dict[str, float] | None:
        """Return the queue, compute and network time of an alarm's window, or None if not yet collected."""
        return self._breakdowns.get((alarm["patient"], alarm["window"], alarm["raised_ns"] - alarm["due_ns"]))

    def scores(self, bed: int, since_sample: int) -> list[tuple[int, float]]:
        """Return the end sample and the score of each of a bed's windows that end after `since_sample`."""
        scored = zip(self._ends[bed].tolist(), self._scores[bed].tolist(), strict=True)
        since = max(since_sample, 0)
        return sorted((end, score) for end, score in scored if end > since and not math.isnan(score))

    def latest_scores(self, count: int, since_sample: int) -> list[float | None]:
        """Return the last score of the first `count` beds. It is None if not from after `since_sample`."""
        at = np.arange(count), self._ends[:count].argmax(axis=1)
        fresh = (self._ends[at] > max(since_sample, 0)) & np.isfinite(self._scores[at])
        scores = self._scores[at].tolist()
        return [round(score, 2) if ok else None for score, ok in zip(scores, fresh, strict=True)]

    def _keep(self, blocks: list[Block], *, is_final: bool) -> Timings:
        """Keep the blocks' scores and breakdowns, and return their timings.

        Blocks are final if the primary decided them in order. Only they replace a score or count losses.
        """
        timings = window_timings(blocks, self._windowing)
        hop = self._windowing.hop_samples
        beds = np.array([self.beds[decision.patient] for decision in timings.decisions], int)
        ends = np.array([end for block in blocks for end in block.end_samples[:]], np.int64)
        scores = np.concatenate(
            [np.empty(0, FLOAT), *(unpack_collected(block).rows.values for block in blocks)]
        )
        slots = ends // hop % self._ends.shape[1]
        newer = ends >= self._ends[beds, slots] if is_final else ends > self._ends[beds, slots]
        self._ends[beds[newer], slots[newer]] = ends[newer]
        self._scores[beds[newer], slots[newer]] = scores[newer]
        if is_final:
            for bed, end in zip(beds.tolist(), ends.tolist(), strict=True):
                if end > self._last_ends[bed] + hop:
                    self.lost += self._windows_between(bed, self._last_ends[bed], end)
                self._last_ends[bed] = max(self._last_ends[bed], end)
        self._keep_breakdowns(timings)
        return timings

    def _keep_breakdowns(self, timings: Timings) -> None:
        for row, (patient, window, is_seizure) in enumerate(timings.decisions):
            if is_seizure:
                parts_ms = {part: float(series[row]) for part, series in timings.parts_ms.items()}
                self._breakdowns[patient, window, round(timings.latency_ms[row] * 1e6)] = by_kind(parts_ms)
        if len(self._breakdowns) > 2 * _BREAKDOWNS_KEPT:
            self._breakdowns = dict(list(self._breakdowns.items())[-_BREAKDOWNS_KEPT:])

    def _windows_between(self, bed: int, after: int, before: int) -> int:
        """Count the windows of a bed's signal that end strictly between two samples."""
        ends_by_stretch = (
            self._windowing.ends(sent.start, min(sent.stop, before - 1))
            for sent, _ in self._schedule.sent(bed, after, before)
        )
        return sum(len(ends[max((after - ends.start) // ends.step + 1, 0) :]) for ends in ends_by_stretch)
