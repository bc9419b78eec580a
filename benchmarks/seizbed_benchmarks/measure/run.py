"""Works out a timed run's figures from its evidence."""

import math
from collections import Counter
from datetime import UTC, datetime
from statistics import median

import numpy as np

from seizbed.detector.offline import decisions_sha256
from seizbed.evaluation.scoring import seizure_at
from seizbed.retraining.attempts import attempts
from seizbed.scenario.faults import HANG
from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import EDGE, MOVABLE, Placement
from seizbed_benchmarks.measure.alarms import false_alarms, heard_alarm, in_order, seizures_detected
from seizbed_benchmarks.measure.faults import measure_faults
from seizbed_benchmarks.measure.outcomes import cut_off_seizures
from seizbed_benchmarks.measure.overload import LatencyTrend, falls_behind
from seizbed_benchmarks.measure.technical_alarms import calls, technical_alarms
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_benchmarks.results.estimates import offered_mbps, strains_tcp
from seizbed_benchmarks.results.run import Drills, HeardAlarm, HostHealth, Latency, RunResult, ServiceTotals
from seizbed_benchmarks.results.service_load import Batches, service_load, steady_batches
from seizbed_benchmarks.results.timings import (
    Series,
    Timings,
    by_kind,
    median_doubt_ms,
    percentile,
    window_timings,
)
from seizbed_benchmarks.results.validity import Validity, health_of, invalid_reasons, judge
from seizbed_deploy.deployment import standby_role
from seizbed_deploy.runs.suspension import suspended_service
from seizbed_deploy.runs.timed import Evidence
from seizbed_proto.alarms import PRIMARY, STANDBY, AlarmMessage
from seizbed_proto.v1.control_pb2 import ServiceStatus
from seizbed_proto.v1.pipeline_pb2 import Block


def measure(plan: TimedPlan, placement: Placement, evidence: Evidence, *, round_index: int = 0) -> RunResult:
    """Work out the figures of one timed run from its evidence."""
    scenario = plan.scenario
    lanes = {PRIMARY: _lanes(plan, evidence.decisions), STANDBY: _lanes(plan, evidence.standby_decisions)}
    decided = lanes[PRIMARY][0]
    timed, steady_ns = decided.after(plan.warm_up_s), steady_from_ns(plan, decided)
    batches = batches_of(evidence, steady_ns)
    loads = {name: service_load(name, batches[name], plan.rates()) for name in batches}
    alarms = _alarms(plan, evidence, lanes)
    cut_off = len(cut_off_seizures(plan, alarms))
    technical = technical_alarms(evidence.heard["bedside"], evidence.start_ns)

    resilience, undisturbed = None, timed
    loses_windows = len(decided.decisions) < plan.windows_expected
    if scenario.tests_resilience:  # what a fault holds up or loses is no overload
        resilience, disturbed = measure_faults(plan, placement, evidence, lanes, alarms, technical)
        undisturbed = timed.only(np.array([row[:2] not in disturbed for row in timed.decisions], bool))
        loses_windows = resilience.unexplained_s > 0
    trend = LatencyTrend.of(undisturbed, plan.model, plan.chunk_samples())
    offered = offered_mbps(scenario.topology, placement, loads) if loads else {}
    overloaded = falls_behind(scenario, trend, offered) or loses_windows
    host, validity = _judge_host(scenario, evidence, timed, undisturbed, overloaded=overloaded)

    record = scenario.record / evidence.run_id if scenario.record else None
    return RunResult(
        **validity._asdict(),
        name=placement.name,
        run_id=evidence.run_id,
        round=round_index,
        placement=placement.nodes,
        detector=plan.model.description.detector,
        patients=len(plan.patients),
        # Windows, and their latency
        windows_expected=plan.windows_expected,
        windows_decided=len(decided.decisions),
        warm_up_windows=len(decided.decisions) - len(timed.decisions),
        windows_by_model=_windows_by_model(evidence.decisions),
        decisions_sha256=decisions_sha256(decided.decisions),
        first_decision_at=_iso_time(timed.first_decided_ns),
        latency_ms=_latency(timed.latency_ms),
        window_latencies_ms=timed.latency_ms[timed.due_s.argsort()].round(3).tolist(),
        breakdown_ms={part: round(ms.mean(), 3) for part, ms in timed.parts_ms.items() if ms.size},
        latency_growth_ms_per_s=round(trend.growth_ms_per_s(), 3),
        latency_uncertainty_ms=round(evidence.clocks.latency_uncertainty_ms, 3),
        times_emulated=any(identity.emulated for identity in evidence.identities.values()),
        # Seizures and alarms
        seizures=sum(len(patient.seizures) for patient in plan.patients) - cut_off,
        seizures_cut_off=cut_off,
        seizures_detected=seizures_detected(alarms),
        false_alarms=false_alarms(alarms),
        alarms_raised=_alarms_raised(evidence, alarms),
        alarms=alarms,
        caregivers=evidence.caregivers,
        drills=_drills(evidence, steady_ns),
        system_delay_uncertainty_ms=evidence.clocks.services["sensor"].uncertainty_ms,
        technical_alarms=technical,
        calls=calls(evidence.heard[evidence.caregivers[-1]], evidence.start_ns),
        resilience=resilience,
        # Nodes and links
        host=host,
        loads=loads,
        services={name: _totals(evidence, name, status) for name, status in evidence.services.items()},
        standby={
            name: _totals(evidence, standby_role(name), copy) for name, copy in evidence.standby.items()
        },
        over_memory=[node for node in scenario.nodes if _is_over_memory(scenario, placement, evidence, node)],
        strains_tcp=bool(loads) and strains_tcp(scenario, placement, loads),
        uplink_bytes=evidence.link.uplink_bytes,
        downlink_bytes=evidence.link.downlink_bytes,
        wearable_uplink_bytes=evidence.link.wearable_uplink_bytes,
        uplink_bytes_by_link=dict(sorted(evidence.link.uplink_bytes_by_link.items())),
        downlink_bytes_by_link=dict(sorted(evidence.link.downlink_bytes_by_link.items())),
        # What the run kept and sent on
        record=str(record.absolute()) if record else None,
        retraining=attempts(record) if record else [],
        outputs={
            name: {"sent": counts.sent, "waiting": counts.waiting, "failed": counts.failed}
            for status in evidence.services.values()
            for name, counts in sorted(status.outputs.items())
        },
    )


def _lanes(plan: TimedPlan, blocks: list[Block]) -> list[Timings]:
    """Return the timings of the main lane, then those of the express lane."""
    lanes = ([block for block in blocks if block.express == express] for express in (False, True))
    return [window_timings(lane, plan.model.frontend.windowing).without_repeats() for lane in lanes]


def _judge_host(
    scenario: Scenario, evidence: Evidence, timed: Timings, undisturbed: Timings, *, overloaded: bool
) -> tuple[HostHealth, Validity]:
    """Return how much the host disturbed the run, and whether its numbers hold."""
    # A pulse says how late a process's regular timer woke. It leaves out pauses that the scenario asked for.
    statuses = (*evidence.services.values(), *evidence.standby.values())
    pulses = [*(status.pulse for status in statuses), evidence.link.pulse]
    # A hang looks like the host's lag, so with one, only the windows that no fault touched are judged.
    judged = undisturbed if any(fault.kind == HANG for fault in scenario.all_faults) else timed
    host = health_of(pulses, evidence.host_busy, float(judged.host_lag_ms.mean()) if judged.decisions else 0)
    # On real machines, every delay is part of what is measured.
    reasons = invalid_reasons(host, _latency(timed.latency_ms).mean or 0) if scenario.emulated else []
    pauses_are_the_hosts = scenario.emulated and not scenario.arm  # and not a real machine's, or QEMU's
    suspension = evidence.suspension or suspended_service(pulses if pauses_are_the_hosts else [])
    return host, judge(reasons, overloaded=overloaded, suspension=suspension)


def _windows_by_model(blocks: list[Block]) -> dict[str, int]:
    """Count the main lane's windows by the model that decided them first."""
    models = {
        (patient, end): block.models[row % len(block.models)]  # one name may serve all rows
        for block in reversed(blocks)
        if block.models and not block.express
        for row, (patient, end) in enumerate(zip(block.patients, block.end_samples, strict=True))
    }
    return dict(Counter(reversed(models.values())))


def steady_from_ns(plan: TimedPlan, timings: Timings) -> int:
    """Return when the warm-up ends. As in `Timings.after`, it is skipped if no window comes after it."""
    warm_up_s = plan.warm_up_s if (timings.due_s >= plan.warm_up_s).any() else 0
    return timings.first_due_ns + round(warm_up_s * 1e9)


def batches_of(evidence: Evidence, since_ns: int) -> dict[str, Batches]:
    """Return each service's batches from `since_ns` on, or nothing if the run kept no log."""
    logs = {name: status.batch_log for name, status in evidence.services.items()}
    if not any(log.done_ns for log in logs.values()):
        return {}
    return {name: steady_batches(log, since_ns) for name, log in logs.items()}


def _drills(evidence: Evidence, since_ns: int) -> dict[str, Drills]:
    """Sum up, for each caregiver, the drills that were due from `since_ns` on."""
    delays_ms: dict[str, list[float]] = {}
    for caregiver, drill, received_ns in evidence.drills:
        if drill["due_ns"] >= since_ns:
            delays_ms.setdefault(caregiver, []).append((received_ns - drill["due_ns"]) / 1e6)
    return {
        caregiver: Drills(
            count=len(ms), median_ms=round(median(ms), 3), doubt_ms=round(median_doubt_ms(ms, len(ms)), 3)
        )
        for caregiver, ms in delays_ms.items()
    }


def _totals(evidence: Evidence, role: str, status: ServiceStatus) -> ServiceTotals:
    identity, clock = evidence.identities[role], evidence.clocks.services[role]
    return ServiceTotals(
        **{name: getattr(status, name) for name in ServiceTotals.model_fields if hasattr(status, name)},
        machine=identity.machine,
        emulated=identity.emulated,
        clock_offset_ms=clock.offset_ms,
        clock_uncertainty_ms=clock.uncertainty_ms,
    )


def _is_over_memory(scenario: Scenario, placement: Placement, evidence: Evidence, node: str) -> bool:
    """Return whether a node's services together took more memory than it has.

    The sensor does not count, as it stands for the amplifier. Nor does a service under QEMU, whose memory is
    not the service's.
    """
    memory_mb = scenario.node(node).memory_mb
    statuses = {name: evidence.services[name] for name in MOVABLE if placement.nodes[name] == node}
    if node == EDGE:
        statuses |= {standby_role(name): status for name, status in evidence.standby.items()}
    native = [status for role, status in statuses.items() if not evidence.identities[role].emulated]
    used_bytes = sum(status.peak_memory_bytes for status in native)
    return scenario.emulated and memory_mb is not None and used_bytes > memory_mb * 2**20


def _iso_time(unix_ns: int | None) -> str | None:
    return datetime.fromtimestamp(unix_ns / 1e9, UTC).isoformat(timespec="milliseconds") if unix_ns else None


def _latency(latency_ms: Series) -> Latency:
    if not latency_ms.size:
        return Latency()
    p50, p95, p99, longest = (round(percentile(latency_ms, percent), 3) for percent in (50, 95, 99, 100))
    return Latency(mean=round(latency_ms.mean(), 3), p50=p50, p95=p95, p99=p99, max=longest)


def _alarms(plan: TimedPlan, evidence: Evidence, lanes: dict[str, list[Timings]]) -> list[HeardAlarm]:
    """Return each alarm that a caregiver heard, with its seizure and the parts of its system delay."""
    patients = {patient.name: patient for patient in plan.patients}
    fired = {(alarm["patient"], alarm["window"]) for _, alarm, _ in evidence.receipts}
    rows: dict[tuple[str, str, int], list[tuple[Timings, int]]] = {}
    for side in lanes:
        for lane in lanes[side]:
            for row, (name, window, _) in enumerate(lane.decisions):
                if (name, window) in fired:
                    rows.setdefault((side, name, window), []).append((lane, row))
    alarms = []
    for receipt in in_order(evidence.receipts):
        alarm = receipt.alarm
        patient, raised_s = patients[alarm["patient"]], alarm["signal_s"]
        marks = patient.part_with(round(raised_s * patient.sampling_rate) - 1).recording.seizures
        seizure = seizure_at(raised_s, patient.seizures)
        onset_s, delay_s = (seizure.start_s, raised_s - seizure.start_s) if seizure else (None, None)
        heard = heard_alarm(receipt, labelled=marks is not None, onset_s=onset_s, delay_s=delay_s)
        parts_ms = _parts_ms(alarm, rows.get((alarm["side"], patient.name, alarm["window"]), []))
        parts_ms["delivery"] = (receipt.received_ns - alarm["raised_ns"]) / 1e6
        parts_ms = {kind: round(ms, 3) for kind, ms in parts_ms.items()}
        alarms.append(
            HeardAlarm(**dict(heard), system_breakdown_ms=parts_ms, model=alarm["model"], side=alarm["side"])
        )
    return alarms


def _alarms_raised(evidence: Evidence, heard: list[HeardAlarm]) -> int:
    """Return the most alarms that either side counted or the caregivers heard. A restart loses a count."""
    counts = [side["alert"].alarms for side in (evidence.services, evidence.standby) if side]
    return max(len({alarm.id for alarm in heard}), *counts)


def _parts_ms(alarm: AlarmMessage, rows: list[tuple[Timings, int]]) -> dict[str, float]:
    """Split the latency of the decision that raised an alarm into queue, compute and network.

    If its trail died with its service, all of it counts as queue.
    """
    latency_ms = (alarm["raised_ns"] - alarm["due_ns"]) / 1e6
    for lane, row in rows:
        if math.isclose(lane.latency_ms[row], latency_ms, abs_tol=1e-3):
            return by_kind({part: float(series[row]) for part, series in lane.parts_ms.items()})
    return by_kind({"queue": latency_ms})
