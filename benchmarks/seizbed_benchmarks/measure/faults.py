"""From the evidence of a run with faults to its account."""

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


def account(
    plan: TimedPlan,
    placement: Placement,
    evidence: Evidence,
    *,
    lanes: dict[str, list[Timings]],
    alarms: list[HeardAlarm],
    technical: list[TechnicalAlarm],
) -> tuple[Resilience, set[Window]]:
    """`lanes` are by side. Also gives the windows that faults may have held up."""
    faults = _faults(plan, evidence)
    shown = shown_unmonitored(evidence.heard["bedside"].displays, _streams(plan), evidence.start_ns)
    unmonitored, never_decided_s, disturbed = coverage(
        plan, placement, **lanes, faults=faults, technical=technical
    )
    resilience = Resilience(
        faults=faults,
        unmonitored=unmonitored,
        unmonitored_s=round(sum(each.length_s for each in unmonitored), 3),
        never_decided_s=never_decided_s,
        unexplained_s=round(sum(each.length_s for each in unmonitored if not each.faults), 3),
        unannounced_s=round(unannounced_s(unmonitored, warning_deadline_s(plan, placement)), 3),
        seizures=list(seizure_outcomes(plan, placement, alarms, evidence.caregivers, shown)),
        warning_deadline_s=round(warning_deadline_s(plan, placement), 3),
        shown_unmonitored={
            patient: [Period(**span._asdict()) for span in spans] for patient, spans in shown.items()
        },
        repeats_dropped={name: heard.repeats for name, heard in evidence.heard.items()},
        standby_cores=_standby_cores(plan, evidence, "batch_cpu_s"),
        standby_process_cores=_standby_cores(plan, evidence, "process_cpu_s"),
        cut_off=any(
            span.end_s > seconds(evidence.drained_ns, evidence.start_ns)
            and not evidence.services["alert"].finished
            for fault in plan.scenario.link_faults
            for span in fault.spans
        ),
    )
    return resilience, disturbed


def _streams(plan: TimedPlan) -> dict[str, Span]:
    """When in the run each patient's signal begins and ends."""
    return {
        patient.name: Span(
            round(origin_s, 3), round(origin_s + patient.parts[-1].stop / patient.sampling_rate, 3)
        )
        for patient in plan.patients
        for origin_s in [plan.origins_s[patient.name]]
    }


def _faults(plan: TimedPlan, evidence: Evidence) -> list[FaultPeriod]:
    planned = [
        FaultPeriod(kind=fault.kind, target=fault.target, **span._asdict())
        for fault in plan.scenario.all_faults
        for span in fault.spans
        if fault.kind not in PROCESS_KINDS
    ]
    on_processes = [
        FaultPeriod(
            kind=fault.kind,
            target=fault.target,
            start_s=seconds(killed_ns, evidence.start_ns),
            end_s=seconds(
                _heard_again_ns(evidence, back_ns)
                if (fault.kind, fault.target) == (KILL, "broker")
                else back_ns,
                evidence.start_ns,
            ),
        )
        for fault, killed_ns, back_ns in evidence.deaths
    ]
    return sorted(planned + on_processes, key=lambda fault: fault.start_s)


def _heard_again_ns(evidence: Evidence, back_ns: int) -> int:
    """A broker is of no use until alert and a caregiver have both found it again."""
    rejoined_ns = [
        at_ns for heard in evidence.heard.values() for at_ns in heard.rejoined_ns if at_ns > back_ns
    ]
    return min(rejoined_ns, default=back_ns)


def _standby_cores(plan: TimedPlan, evidence: Evidence, kind: str) -> float:
    edge = plan.nodes[EDGE]
    cpu_s = sum(getattr(status, kind) * edge.stretch(name) for name, status in evidence.standby.items())
    return float(round(cpu_s / plan.stream_s, 4))
