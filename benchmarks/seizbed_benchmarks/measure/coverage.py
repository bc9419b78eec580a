"""Finds which of each patient's signal was not monitored, and which faults account for that."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import accumulate, groupby
from typing import NamedTuple

from seizbed.eeg.recording import Span
from seizbed.scenario.faults import FLAP, FLAT, OUTAGE, PROCESS_KINDS, SILENCE
from seizbed.topology.placement import EDGE, Placement
from seizbed_benchmarks.measure.shown import without
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_benchmarks.results.faults import FaultPeriod, TechnicalAlarm, Unmonitored
from seizbed_benchmarks.results.timings import Timings
from seizbed_deploy.control.routes import path_delay_s
from seizbed_proto.alarms import DISK, FAILOVER, OUTPUT
from seizbed_proto.timeliness import ON_TIME_S, on_time_latency_s, usual_latency_s
from seizbed_simulators.patients.replay import Patient

# A fault's wake is the time after its end in which windows may still suffer from it. It lasts a window,
# a chunk, this long to connect again and to pass every hop, and a few times the links' delay.
RECOVERY_S = 4.0
_RECOVERY_ROUND_TRIPS = 3
_LEAST_GAIN = 0.02  # a backlog counts as shrinking if its latency falls by this many seconds each second
ANNOUNCED_WITHIN_S = 5.0

Window = tuple[str, int]  # a patient, and the index of one of their windows
FaultNames = tuple[str, ...]


class Coverage(NamedTuple):
    """The signal of a run that was not monitored."""

    unmonitored: list[Unmonitored]
    never_decided_s: float  # the part with no decision at all, summed over the patients
    disturbed: set[Window]  # the windows that a fault accounts for, whether monitored or not


class _Gap(NamedTuple):
    """One window that was not decided on time, with the faults that account for it."""

    window: int
    end_s: float
    faults: FaultNames


def _way_to_bedside_s(plan: TimedPlan, placement: Placement) -> float:
    """Return what the links add at their slowest, from the sensor through the services to the bedside."""
    nodes = [*placement.nodes.values(), EDGE]
    steps_s = {step.at_s for link in plan.scenario.links.values() for step in link.steps}
    return max(path_delay_s(plan.scenario, nodes, at_s=at_s) for at_s in steps_s)


def warning_deadline_s(plan: TimedPlan, placement: Placement) -> float:
    """Return how soon the bedside must be told that monitoring has stopped.

    That includes the time between two decisions, as it may stop just after one.
    """
    frontend = plan.model.frontend
    between_s = max(frontend.windowing.hop_samples / frontend.sampling_rate, plan.scenario.chunk_s)
    return ANNOUNCED_WITHIN_S + between_s + _way_to_bedside_s(plan, placement)


def coverage(
    plan: TimedPlan,
    placement: Placement,
    *,
    primary: Sequence[Timings],
    standby: Sequence[Timings],
    faults: list[FaultPeriod],
    technical: list[TechnicalAlarm],
) -> Coverage:
    """Find the periods in which neither the primary nor the standby decided a patient's windows on time.

    A window stands for the signal since the one before it. Each side's first lane is its main one.
    """
    frontend, scenario = plan.model.frontend, plan.scenario
    hop_s = frontend.windowing.hop_samples / frontend.sampling_rate
    main_lane_s = _latencies_s(primary[:1])
    primary_s, standby_s = _latencies_s(primary), _latencies_s(standby)
    quickest_s = min(primary_s.values(), default=0)
    recovery_s = RECOVERY_S + _RECOVERY_ROUND_TRIPS * _way_to_bedside_s(plan, placement)
    wake_s = frontend.window_s + scenario.chunk_s + recovery_s

    @cache
    def limit_at(end_s: float) -> float:
        delay_s = path_delay_s(scenario, list(placement.nodes.values()), at_s=end_s)
        return on_time_latency_s(usual_latency_s(quickest_s, delay_s), scenario.chunk_s)

    unmonitored: list[Unmonitored] = []
    disturbed: set[Window] = set()
    never_decided = 0
    is_cut_by_outages = scenario.is_cut_by_outages([*placement.nodes.values(), EDGE])
    # If the signal reaches the cloud past the edge, decisions go on through an outage, and no alarm is heard.
    only_alarms_are_cut = is_cut_by_outages and not scenario.is_cut_by_outages(placement.nodes.values())
    for patient in plan.patients:
        relevant = [fault for fault in faults if _concerns(fault, patient, is_cut_by_outages)]
        silencing = [fault for fault in relevant if _stops_alarms(fault, only_alarms_are_cut)]
        gaps = []
        attribution = _FaultAttribution(relevant, wake_s, hop_s)
        windows = list(_windows(plan, patient))
        latencies_s = [main_lane_s.get((patient.name, window), math.inf) for window, _ in windows]
        least_later_s = list(accumulate(latencies_s[::-1], min))[::-1]
        for (window, end_s), latency_s, least_s in zip(windows, latencies_s, least_later_s, strict=True):
            key, limit_s = (patient.name, window), limit_at(end_s)
            causes = attribution.causes(end_s, latency_s, least_later_s=least_s, limit_s=limit_s)
            if causes:
                disturbed.add(key)
            is_flat = any(fault.kind == FLAT and fault.start_s < end_s <= fault.end_s for fault in relevant)
            is_unheard = any(fault.start_s < end_s <= fault.end_s - ON_TIME_S for fault in silencing)
            by_primary = primary_s.get(key, math.inf) <= limit_s and not is_unheard
            if is_flat or not (by_primary or standby_s.get(key, math.inf) <= limit_s):
                if is_flat or not (key in primary_s or key in standby_s):
                    never_decided += 1
                gaps.append(_Gap(window, end_s, causes))
        unmonitored += _periods(patient.name, gaps, hop_s, technical)
    return Coverage(unmonitored, round(never_decided * hop_s, 3), disturbed)


def unannounced_s(unmonitored: list[Unmonitored], deadline_s: float) -> float:
    """Return the total length of the periods that had no technical alarm on for longer than the deadline."""
    return sum(period.length_s for period in unmonitored if (period.longest_silence_s or 0) > deadline_s)


class _FaultAttribution:
    """Names the faults that account for one patient's windows, which it is given in order.

    A fault accounts for the windows during it and its wake. It also accounts for later ones that wait behind
    its backlog, provided that the backlog shrinks: otherwise the placement is simply overloaded.
    """

    def __init__(self, faults: list[FaultPeriod], wake_s: float, hop_s: float) -> None:
        self._faults, self._wake_s, self._hop_s = faults, wake_s, hop_s
        self._backlog: FaultNames = ()  # the faults that have built it
        self._behind_s = 0.0  # the longest latency during those faults and their wake
        self._wake_end_s = 0.0

    def causes(self, end_s: float, latency_s: float, *, least_later_s: float, limit_s: float) -> FaultNames:
        """Return the faults that account for the window that ends at `end_s`.

        `latency_s` is its latency in the main lane, `least_later_s` the least latency of this and all later
        windows, and `limit_s` the longest latency that is on time.
        """
        near = [
            fault
            for fault in self._faults
            if fault.start_s - limit_s - self._hop_s <= end_s <= fault.end_s + self._wake_s
        ]
        names = tuple(dict.fromkeys(fault.name for fault in near))
        if latency_s == math.inf:
            return names
        if latency_s <= limit_s:
            self._backlog, self._behind_s = (), 0
        elif holding := [fault.name for fault in near if fault.kind not in (SILENCE, FLAT)]:
            self._backlog = tuple(dict.fromkeys(holding))
            self._behind_s = max(self._behind_s, latency_s)
            self._wake_end_s = end_s
        if_shrinking_s = self._behind_s - _LEAST_GAIN * (end_s - self._wake_end_s)
        return names or (self._backlog if least_later_s <= max(if_shrinking_s, limit_s) else ())


def _latencies_s(lanes: Sequence[Timings]) -> dict[Window, float]:
    """Return each window's latency in the lane that decided it soonest."""
    quickest: dict[Window, float] = {}
    for lane in lanes:
        for (patient, window, _), latency_ms in zip(lane.decisions, lane.latency_ms.tolist(), strict=True):
            quickest[patient, window] = min(latency_ms / 1e3, quickest.get((patient, window), math.inf))
    return quickest


def _windows(plan: TimedPlan, patient: Patient) -> Iterator[tuple[int, float]]:
    """Yield the index of each of a patient's windows, and when in the run it ends."""
    windowing, origin_s = plan.model.frontend.windowing, plan.origins_s[patient.name]
    for part in patient.parts:
        for end in windowing.ends(part.start, part.stop):
            yield windowing.index(end), origin_s + end / patient.sampling_rate


def _concerns(fault: FaultPeriod, patient: Patient, is_cut_by_outages: bool) -> bool:
    """Return whether a fault can hold up this patient's windows or alarms."""
    if fault.kind in (OUTAGE, FLAP):
        return is_cut_by_outages
    return fault.kind not in (SILENCE, FLAT) or fault.target in (None, patient.name)


def _stops_alarms(fault: FaultPeriod, only_alarms_are_cut: bool) -> bool:
    """Return whether a fault keeps alarms from the bedside, although decisions come on time."""
    if fault.kind in (OUTAGE, FLAP):
        return only_alarms_are_cut
    return fault.kind in PROCESS_KINDS and fault.target == "broker"


def warned_spans(technical: list[TechnicalAlarm], patient: str) -> list[Span]:
    """Return the times in which a technical alarm said that this patient was not monitored."""
    return [
        Span(alarm.raised_s, math.inf if alarm.cleared_s is None else alarm.cleared_s)
        for alarm in technical
        if alarm.cause not in (FAILOVER, DISK, OUTPUT) and (not alarm.patients or patient in alarm.patients)
    ]


def _periods(
    patient: str, gaps: list[_Gap], hop_s: float, technical: list[TechnicalAlarm]
) -> Iterator[Unmonitored]:
    """Join consecutive gaps into periods. Those that a fault accounts for stay apart from the others."""
    warned = warned_spans(technical, patient)
    # Along a run of consecutive windows, a window's index less its place in the list stays the same.
    for _, members in groupby(enumerate(gaps), lambda item: (item[1].window - item[0], bool(item[1].faults))):
        run = [gap for _, gap in members]
        start_s, end_s = run[0].end_s - hop_s, run[-1].end_s
        covering_s = [
            max(alarm.start_s, start_s)
            for alarm in warned
            if alarm.start_s <= end_s + hop_s and alarm.end_s > start_s
        ]
        silences_s = [until_s - from_s for from_s, until_s in without([Span(start_s, end_s)], warned)]
        yield Unmonitored(
            patient=patient,
            start_s=round(start_s, 3),
            end_s=round(end_s, 3),
            faults=list(dict.fromkeys(name for gap in run for name in gap.faults)),
            announced_s=round(min(covering_s), 3) if covering_s else None,
            longest_silence_s=round(max(silences_s, default=0), 3),
        )
