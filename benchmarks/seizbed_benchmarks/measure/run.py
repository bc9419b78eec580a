"""From a run's evidence to its numbers."""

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
from seizbed_benchmarks.measure import technical_alarms
from seizbed_benchmarks.measure.cut_off import cut_off_seizures
from seizbed_benchmarks.measure.faults import account
from seizbed_benchmarks.measure.overload import LatencyTrend, falls_behind
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_benchmarks.results.estimates import offered_mbps, strains_tcp
from seizbed_benchmarks.results.run import Drills, HeardAlarm, Latency, RunResult, ServiceTotals
from seizbed_benchmarks.results.service_load import Batches, service_load, steady_batches
from seizbed_benchmarks.results.timings import (
    Series,
    Timings,
    by_kind,
    median_doubt_ms,
    percentile,
    window_timings,
)
from seizbed_benchmarks.results.validity import health_of, host_pulses, invalid_reasons
from seizbed_deploy.deployment import standby_role
from seizbed_deploy.runs.suspension import suspended_service
from seizbed_deploy.runs.timed import Evidence
from seizbed_proto.alarms import PRIMARY, STANDBY, AlarmMessage
from seizbed_proto.v1.control_pb2 import ServiceStatus
from seizbed_proto.v1.pipeline_pb2 import Block


def measure(plan: TimedPlan, placement: Placement, evidence: Evidence, *, round_index: int = 0) -> RunResult:
    lanes = {PRIMARY: _lanes(plan, evidence.decisions), STANDBY: _lanes(plan, evidence.standby_decisions)}
    whole = lanes[PRIMARY][0]
    timings, steady_ns = whole.after(plan.warm_up_s), steady_from_ns(plan, whole)
    latency = _latency(timings.latency_ms)
    loads = {
        name: service_load(name, batches, plan.rates())
        for name, batches in batches_of(evidence, steady_ns).items()
    }
    alarms = _alarms(plan, evidence, lanes)
    cut_off = len(cut_off_seizures(plan, alarms))
    technical = technical_alarms.technical_alarms(evidence.heard["bedside"], evidence.start_ns)
    resilience, calm, loses_windows = None, timings, len(whole.decisions) < plan.windows_expected
    if plan.scenario.tests_resilience:  # what a fault holds up or loses is no overload
        resilience, disturbed = account(
            plan, placement, evidence, lanes=lanes, alarms=alarms, technical=technical
        )
        calm = timings.only(np.array([each[:2] not in disturbed for each in timings.decisions], bool))
        loses_windows = resilience.unexplained_s > 0
    pulses = host_pulses(evidence)
    # A service that is made to hang lags as one that the host holds up does.
    unhung = calm if any(fault.kind == HANG for fault in plan.scenario.all_faults) else timings
    host = health_of(pulses, evidence.host_busy, float(unhung.host_lag_ms.mean()) if unhung.decisions else 0)
    reasons = invalid_reasons(host, latency.mean or 0) if plan.scenario.emulated else []  # real delays count
    pauses_are_the_hosts = plan.scenario.emulated and not plan.scenario.arm  # not a real machine's, or QEMU's
    if suspension := evidence.suspension or suspended_service(pulses if pauses_are_the_hosts else []):
        reasons = [suspension]  # the others follow from it
    record = plan.scenario.record and plan.scenario.record / evidence.run_id
    trend = LatencyTrend.of(calm, plan.model, plan.chunk_samples())
    offered = offered_mbps(plan.scenario.topology, placement, loads) if loads else {}
    return RunResult(
        name=placement.name,
        run_id=evidence.run_id,
        round=round_index,
        placement=placement.nodes,
        detector=plan.model.description.detector,
        patients=len(plan.patients),
        valid=not reasons,
        invalid_reasons=reasons,
        suspended=bool(suspension),
        overloaded=(falls_behind(plan.scenario, trend, offered) or loses_windows) and not suspension,
        latency_growth_ms_per_s=round(trend.growth_ms_per_s(), 3),
        strains_tcp=bool(loads) and strains_tcp(plan.scenario, placement, loads),
        windows_expected=plan.windows_expected,
        windows_decided=len(whole.decisions),
        warm_up_windows=len(whole.decisions) - len(timings.decisions),
        decisions_sha256=decisions_sha256(whole.decisions),
        latency_ms=latency,
        drills=_drills(evidence, steady_ns),
        loads=loads,
        breakdown_ms={
            part: round(series.mean(), 3) for part, series in timings.parts_ms.items() if series.size
        },
        uplink_bytes=evidence.link.uplink_bytes,
        downlink_bytes=evidence.link.downlink_bytes,
        wearable_uplink_bytes=evidence.link.wearable_uplink_bytes,
        uplink_bytes_by_link=dict(sorted(evidence.link.uplink_bytes_by_link.items())),
        seizures=sum(len(patient.seizures) for patient in plan.patients) - cut_off,
        seizures_cut_off=cut_off,
        seizures_detected=len(
            {(alarm.patient, alarm.onset_s) for alarm in alarms if alarm.onset_s is not None}
        ),
        false_alarms=len({alarm.id for alarm in alarms if alarm.labelled and alarm.onset_s is None}),
        alarms_raised=max(
            len({alarm.id for alarm in alarms}),
            *(side["alert"].alarms for side in (evidence.services, evidence.standby) if side),
        ),
        alarms=alarms,
        technical_alarms=technical,
        calls=technical_alarms.calls(evidence.heard[evidence.caregivers[-1]], evidence.start_ns),
        resilience=resilience,
        standby={
            name: _totals(evidence, standby_role(name), each) for name, each in evidence.standby.items()
        },
        windows_by_model=_windows_by_model(evidence.decisions),
        retraining=attempts(record) if record else [],
        outputs={
            name: {"sent": counts.sent, "waiting": counts.waiting, "failed": counts.failed}
            for status in evidence.services.values()
            for name, counts in sorted(status.outputs.items())
        },
        record=str(record.absolute()) if record else None,
        host=host,
        services={name: _totals(evidence, name, each) for name, each in evidence.services.items()},
        first_decision_at=_moment(timings.first_decided_ns),
        times_emulated=any(identity.emulated for identity in evidence.identities.values()),
        latency_uncertainty_ms=round(evidence.clocks.latency_uncertainty_ms, 3),
        system_delay_uncertainty_ms=evidence.clocks.services["sensor"].uncertainty_ms,
        caregivers=evidence.caregivers,
        over_memory=[
            node for node in plan.scenario.nodes if _is_over_memory(plan.scenario, placement, evidence, node)
        ],
        window_latencies_ms=timings.latency_ms[timings.due_s.argsort()].round(3).tolist(),
    )


def _lanes(plan: TimedPlan, blocks: list[Block]) -> list[Timings]:
    """The main lane, then the express lane."""
    lanes = ([block for block in blocks if block.express == express] for express in (False, True))
    return [window_timings(lane, plan.model.frontend.windowing).once_each() for lane in lanes]


def _windows_by_model(blocks: list[Block]) -> dict[str, int]:
    models = {
        (patient, end): block.models[row % len(block.models)]
        for block in reversed(blocks)
        if block.models and not block.express
        for row, (patient, end) in enumerate(zip(block.patients, block.end_samples, strict=True))
    }
    return dict(Counter(reversed(models.values())))


def steady_from_ns(plan: TimedPlan, timings: Timings) -> int:
    """When the warm-up ends. As in `Timings.after`, a run with no window beyond it has none."""
    return timings.first_due_ns + round(plan.warm_up_s * 1e9) * bool((timings.due_s >= plan.warm_up_s).any())


def batches_of(evidence: Evidence, since_ns: int) -> dict[str, Batches]:
    """Empty if the run kept no log."""
    logs = {name: status.batch_log for name, status in evidence.services.items()}
    logged = any(log.done_ns for log in logs.values())
    return {name: steady_batches(log, since_ns) for name, log in logs.items() if logged}


def _drills(evidence: Evidence, since_ns: int) -> dict[str, Drills]:
    delays_ms: dict[str, list[float]] = {}
    for caregiver, drill, received_ns in evidence.drills:
        if drill["due_ns"] >= since_ns:
            delays_ms.setdefault(caregiver, []).append((received_ns - drill["due_ns"]) / 1e6)
    return {
        caregiver: Drills(
            count=len(each),
            median_ms=round(median(each), 3),
            doubt_ms=round(median_doubt_ms(each, len(each)), 3),
        )
        for caregiver, each in delays_ms.items()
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
    """The sensor stands for the amplifier, and QEMU's memory is not the service's."""
    memory_mb = scenario.node(node).memory_mb
    used = sum(
        evidence.services[name].peak_memory_bytes
        for name in MOVABLE
        if placement.nodes[name] == node and not evidence.identities[name].emulated
    )
    used += sum(
        status.peak_memory_bytes
        for name, status in evidence.standby.items()
        if node == EDGE and not evidence.identities[standby_role(name)].emulated
    )
    return scenario.emulated and memory_mb is not None and used > memory_mb * 2**20


def _moment(unix_ns: int | None) -> str | None:
    return datetime.fromtimestamp(unix_ns / 1e9, UTC).isoformat(timespec="milliseconds") if unix_ns else None


def _latency(latency_ms: Series) -> Latency:
    if not latency_ms.size:
        return Latency()
    p50, p95, p99, longest = (round(percentile(latency_ms, percent), 3) for percent in (50, 95, 99, 100))
    return Latency(mean=round(latency_ms.mean(), 3), p50=p50, p95=p95, p99=p99, max=longest)


def _alarms(plan: TimedPlan, evidence: Evidence, lanes: dict[str, list[Timings]]) -> list[HeardAlarm]:
    patients = {patient.name: patient for patient in plan.patients}
    fired = {(alarm["patient"], alarm["window"]) for _, alarm, _ in evidence.receipts}
    rows: dict[tuple[str, str, int], list[tuple[Timings, int]]] = {}
    for side, lane in ((key, each) for key in lanes for each in lanes[key]):
        for row, (name, window, _) in enumerate(lane.decisions):
            if (name, window) in fired:
                rows.setdefault((side, name, window), []).append((lane, row))
    heard = []
    for caregiver, alarm, received_ns in evidence.receipts:
        patient, raised_s = patients[alarm["patient"]], alarm["signal_s"]
        recording = patient.part_with(round(raised_s * patient.sampling_rate) - 1).recording
        seizure = seizure_at(raised_s, patient.seizures)
        parts_ms = _parts_ms(alarm, rows.get((alarm["side"], patient.name, alarm["window"]), []))
        parts_ms["delivery"] = (received_ns - alarm["raised_ns"]) / 1e6
        heard.append(
            HeardAlarm(
                id=alarm["id"],
                patient=patient.name,
                caregiver=caregiver,
                raised_s=raised_s,
                labelled=recording.seizures is not None,
                onset_s=seizure.start_s if seizure else None,
                algorithm_delay_s=round(raised_s - seizure.start_s, 6) if seizure else None,
                system_delay_ms=round((received_ns - alarm["due_ns"]) / 1e6, 3),
                system_breakdown_ms={kind: round(ms, 3) for kind, ms in parts_ms.items()},
                model=alarm["model"],
                side=alarm["side"],
            )
        )
    return sorted(heard, key=lambda alarm: (alarm.raised_s, alarm.patient, alarm.caregiver))


def _parts_ms(alarm: AlarmMessage, rows: list[tuple[Timings, int]]) -> dict[str, float]:
    """Of the decision that raised it. One whose trail died with its service counts as queue."""
    latency_ms = (alarm["raised_ns"] - alarm["due_ns"]) / 1e6
    for lane, row in rows:
        if math.isclose(lane.latency_ms[row], latency_ms, abs_tol=1e-3):
            return by_kind({part: float(series[row]) for part, series in lane.parts_ms.items()})
    return by_kind({"queue": latency_ms})
