"""Works out, from a run's evidence, what its faults did to monitoring and to the alarms."""

from seizbed.eeg.recording import Span
from seizbed.scenario.faults import KILL, PROCESS_KINDS
from seizbed.topology.placement import EDGE, Placement
from seizbed_benchmarks.measure.coverage import Window, coverage, unannounced_s, warning_deadline_s
from seizbed_benchmarks.measure.outcomes import seizure_outcomes
from seizbed_benchmarks.measure.shown import shown_unmonitored
from seizbed_benchmarks.measure.technical_alarms import seconds
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_benchmarks.results.faults import FaultPeriod, Period, Resilience, TechnicalAlarm
from seizbed_benchmarks.results.run import HeardAlarm
from seizbed_benchmarks.results.timings import Timings
from seizbed_deploy.runs.timed import Evidence


def measure_faults(
    plan: TimedPlan,
    placement: Placement,
    evidence: Evidence,
    lanes: dict[str, list[Timings]],
    alarms: list[HeardAlarm],
    technical: list[TechnicalAlarm],
) -> tuple[Resilience, set[Window]]:
    """Return what the faults did, and the windows that they may have held up. `lanes` are by side."""
    faults, deadline_s = _fault_periods(plan, evidence), warning_deadline_s(plan, placement)
    shown = shown_unmonitored(evidence.heard["bedside"].displays, _streams(plan), evidence.start_ns)
    unmonitored, never_decided_s, disturbed = coverage(
        plan, placement, **lanes, faults=faults, technical=technical
    )
    ended_s = seconds(evidence.drained_ns, evidence.start_ns)
    link_is_down = any(span.end_s > ended_s for fault in plan.scenario.link_faults for span in fault.spans)
    resilience = Resilience(
        faults=faults,
        unmonitored=unmonitored,
        unmonitored_s=round(sum(period.length_s for period in unmonitored), 3),
        never_decided_s=never_decided_s,
        unexplained_s=round(sum(period.length_s for period in unmonitored if not period.faults), 3),
        unannounced_s=round(unannounced_s(unmonitored, deadline_s), 3),
        seizures=list(seizure_outcomes(plan, placement, alarms, evidence.caregivers, shown)),
        warning_deadline_s=round(deadline_s, 3),
        shown_unmonitored={name: [Period(**span._asdict()) for span in shown[name]] for name in shown},
        repeats_dropped={name: heard.repeats for name, heard in evidence.heard.items()},
        standby_cores=_standby_cores(plan, evidence, "batch_cpu_s"),
        standby_process_cores=_standby_cores(plan, evidence, "process_cpu_s"),
        cut_off=link_is_down and not evidence.services["alert"].finished,
    )
    return resilience, disturbed


def _streams(plan: TimedPlan) -> dict[str, Span]:
    """Return when in the run each patient's signal begins and ends."""
    streams = {}
    for patient in plan.patients:
        start_s = plan.origins_s[patient.name]
        end_s = start_s + patient.parts[-1].stop / patient.sampling_rate
        streams[patient.name] = Span(round(start_s, 3), round(end_s, 3))
    return streams


def _fault_periods(plan: TimedPlan, evidence: Evidence) -> list[FaultPeriod]:
    """Return the faults in order: those of processes as they were observed, and the others as planned."""
    periods = [
        FaultPeriod(kind=fault.kind, target=fault.target, **span._asdict())
        for fault in plan.scenario.all_faults
        for span in fault.spans
        if fault.kind not in PROCESS_KINDS
    ]
    for fault, killed_ns, back_ns in evidence.deaths:
        killed_broker = (fault.kind, fault.target) == (KILL, "broker")
        end_ns = _heard_again_ns(evidence, back_ns) if killed_broker else back_ns
        start_s, end_s = seconds(killed_ns, evidence.start_ns), seconds(end_ns, evidence.start_ns)
        periods.append(FaultPeriod(kind=fault.kind, target=fault.target, start_s=start_s, end_s=end_s))
    return sorted(periods, key=lambda period: period.start_s)


def _heard_again_ns(evidence: Evidence, back_ns: int) -> int:
    """Return when a restarted broker was of use: once alert and a caregiver had both found it again."""
    rejoined_ns = [at_ns for heard in evidence.heard.values() for at_ns in heard.rejoined_ns]
    return min((at_ns for at_ns in rejoined_ns if at_ns > back_ns), default=back_ns)


def _standby_cores(plan: TimedPlan, evidence: Evidence, counter: str) -> float:
    """Return the mean number of the edge's cores that the standby took, by one of its CPU counters."""
    edge = plan.nodes[EDGE]
    cpu_s = sum(getattr(status, counter) * edge.stretch(name) for name, status in evidence.standby.items())
    return float(round(cpu_s / plan.stream_s, 4))
