"""Which of each patient's signal was monitored, and what accounts for the rest."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from seizbed.faults import FLAP, FLAT, KILL, OUTAGE, SILENCE
from seizbed.placement import CLOUD, Placement
from seizbed_benchmarks.plan import Plan
from seizbed_benchmarks.resilience.results import FaultPeriod, TechnicalAlarm, Unmonitored
from seizbed_benchmarks.timings import Timings
from seizbed_proto.alarms import DISK, FAILOVER, OUTPUT
from seizbed_simulators.patients import Patient

DECIDED_WITHIN_S = 1.0  # beyond the chunk's own wait, and the quickest undisturbed window
RECOVERY_S = 4.0  # beyond a window: to connect again, and to pass every hop
ANNOUNCED_WITHIN_S = 5.0

Window = tuple[str, int]


class Coverage(NamedTuple):
    unmonitored: list[Unmonitored]
    never_decided_s: float
    disturbed: set[Window]  # in a fault or its wake, whether monitored or not


class _Gap(NamedTuple):
    window: int
    end_s: float
    faults: tuple[str, ...]


def coverage(
    plan: Plan,
    placement: Placement,
    *,
    primary: Sequence[Timings],
    standby: Sequence[Timings],
    faults: list[FaultPeriod],
    technical: list[TechnicalAlarm],
) -> Coverage:
    """A window stands for the signal since the one before it."""
    frontend, chunk_s = plan.model.frontend, plan.scenario.chunk_s
    hop_s = frontend.windowing.hop_samples / frontend.sampling_rate
    own, spare = _latencies_s(primary), _latencies_s(standby)
    wake_s = frontend.window_s + chunk_s + RECOVERY_S
    relevant_to = {
        each.name: [one for one in faults if _concerns(one, each, placement)] for each in plan.patients
    }
    # A backlog takes a third as long to work off as it took to build.
    disturbed = {
        (patient.name, window)
        for patient in plan.patients
        for window, end_s in _windows(plan, patient)
        for fault in relevant_to[patient.name]
        if fault.start_s - hop_s - DECIDED_WITHIN_S <= end_s <= fault.end_s + wake_s + fault.length_s / 2
    }
    round_trip_s = sum(max(step.rtt_ms for step in link.steps) for link in plan.scenario.links.values()) / 1e3
    usual_s = min((each for key, each in own.items() if key not in disturbed), default=round_trip_s)
    limit_s = usual_s + chunk_s + DECIDED_WITHIN_S
    lead_s = limit_s + hop_s
    unmonitored: list[Unmonitored] = []
    never_decided = 0
    for patient in plan.patients:
        relevant = relevant_to[patient.name]
        gaps = []
        for window, end_s in _windows(plan, patient):
            key = patient.name, window
            during = {fault.kind: fault for fault in relevant if fault.start_s < end_s <= fault.end_s}
            unheard = any(
                fault.target == "broker" and fault.start_s < end_s <= fault.end_s - DECIDED_WITHIN_S
                for fault in relevant
                if fault.kind == KILL
            )
            timely = spare.get(key, 2 * limit_s) <= limit_s or (
                own.get(key, 2 * limit_s) <= limit_s and not unheard
            )
            near = [each for each in relevant if each.start_s - lead_s <= end_s <= each.end_s + wake_s]
            if not timely or FLAT in during:
                never_decided += FLAT in during or not (key in own or key in spare)
                gaps.append(_Gap(window, end_s, tuple(dict.fromkeys(map(_name, near)))))
        unmonitored += _joined(patient.name, gaps, hop_s, technical)
    return Coverage(unmonitored, round(never_decided * hop_s, 3), disturbed)


def unannounced_s(unmonitored: list[Unmonitored], hop_s: float) -> float:
    """The signal may have been lost at any moment of a period's first hop."""
    deadline_s = ANNOUNCED_WITHIN_S + hop_s
    return sum(
        each.length_s
        for each in unmonitored
        if each.length_s > deadline_s
        and (each.announced_s is None or each.announced_s > each.start_s + deadline_s)
    )


def _latencies_s(lanes: Sequence[Timings]) -> dict[Window, float]:
    quickest: dict[Window, float] = {}
    for lane in lanes:
        for (patient, window, _), latency_ms in zip(lane.decisions, lane.latency_ms.tolist(), strict=True):
            quickest[patient, window] = min(
                latency_ms / 1e3, quickest.get((patient, window), latency_ms / 1e3)
            )
    return quickest


def _windows(plan: Plan, patient: Patient) -> Iterator[tuple[int, float]]:
    windowing, origin_s = plan.model.frontend.windowing, plan.origins_s[patient.name]
    for piece in patient.pieces:
        for end in windowing.ends(piece.start, piece.stop):
            yield windowing.index(end), origin_s + end / patient.sampling_rate


def _concerns(fault: FaultPeriod, patient: Patient, placement: Placement) -> bool:
    if fault.kind in (OUTAGE, FLAP):
        return CLOUD in placement.movable_nodes
    return fault.kind not in (SILENCE, FLAT) or fault.target in (None, patient.name)


def _name(fault: FaultPeriod) -> str:
    return f"{fault.kind} {fault.target}" if fault.kind == KILL else fault.kind


def _joined(
    patient: str, gaps: list[_Gap], hop_s: float, technical: list[TechnicalAlarm]
) -> Iterator[Unmonitored]:
    alarms = [
        alarm
        for alarm in technical
        if alarm.cause not in (FAILOVER, DISK, OUTPUT) and (not alarm.patients or patient in alarm.patients)
    ]
    for _, members in groupby(enumerate(gaps), lambda each: (each[1].window - each[0], bool(each[1].faults))):
        run = [gap for _, gap in members]
        start_s, end_s = run[0].end_s - hop_s, run[-1].end_s
        covering = [
            max(alarm.raised_s, start_s)
            for alarm in alarms
            if alarm.raised_s <= end_s + hop_s and (alarm.cleared_s is None or alarm.cleared_s > start_s)
        ]
        yield Unmonitored(
            patient=patient,
            start_s=round(start_s, 3),
            end_s=round(end_s, 3),
            faults=list(dict.fromkeys(name for gap in run for name in gap.faults)),
            announced_s=round(min(covering), 3) if covering else None,
        )
