"""From a run's evidence to its numbers."""

from datetime import UTC, datetime

from seizbed.detection import decisions_sha256
from seizbed.placement import MOVABLE, NODES, Placement
from seizbed.scenario import Scenario
from seizbed.scoring import seizure_at
from seizbed_benchmarks.plan import Plan
from seizbed_benchmarks.results import HeardAlarm, Latency, RunResult, ServiceTotals
from seizbed_benchmarks.timings import Series, Timings, by_kind, growth_ms_per_s, percentile, window_timings
from seizbed_benchmarks.validity import host_health, invalid_reasons
from seizbed_deploy.running import Evidence

# Latency that rises faster than this means that work arrives at least 1% faster than it is done.
OVERLOAD_GROWTH_MS_PER_S = 10.0


def measure(plan: Plan, placement: Placement, evidence: Evidence) -> RunResult:
    timings = window_timings(evidence.decisions, plan.model.frontend.windowing)
    latency = _latency(timings.latency_ms)
    host = host_health(evidence, timings)
    reasons = invalid_reasons(host, latency.mean or 0) if plan.scenario.emulated else []  # real delays count
    growth = growth_ms_per_s(timings)
    alarms = _alarms(plan, evidence, timings)
    return RunResult(
        name=placement.name,
        run_id=evidence.run_id,
        placement=placement.nodes,
        detector=plan.model.description.detector,
        patients=len(plan.patients),
        valid=not reasons,
        invalid_reasons=reasons,
        overloaded=growth > OVERLOAD_GROWTH_MS_PER_S or len(timings.decisions) < plan.windows_expected,
        latency_growth_ms_per_s=round(growth, 3),
        windows_expected=plan.windows_expected,
        windows_decided=len(timings.decisions),
        decisions_sha256=decisions_sha256(timings.decisions),
        latency_ms=latency,
        breakdown_ms={
            part: round(series.mean(), 3) for part, series in timings.parts_ms.items() if series.size
        },
        uplink_bytes=evidence.link.uplink_bytes,
        downlink_bytes=evidence.link.downlink_bytes,
        seizures=sum(len(patient.seizures) for patient in plan.patients),
        seizures_detected=len(
            {(alarm.patient, alarm.onset_s) for alarm in alarms if alarm.onset_s is not None}
        ),
        false_alarms=len({alarm.id for alarm in alarms if alarm.labelled and alarm.onset_s is None}),
        alarms_raised=evidence.services["alert"].alarms,
        alarms=alarms,
        host=host,
        services={name: _totals(evidence, name) for name in evidence.services},
        first_decision_at=_moment(timings.first_decided_ns),
        times_emulated=any(identity.emulated for identity in evidence.identities.values()),
        latency_uncertainty_ms=round(evidence.clocks.latency_uncertainty_ms, 3),
        system_delay_uncertainty_ms=evidence.clocks.services["sensor"].uncertainty_ms,
        caregivers=evidence.caregivers,
        over_memory=[node for node in NODES if _is_over_memory(plan.scenario, placement, evidence, node)],
        window_latencies_ms=timings.latency_ms[timings.due_s.argsort()].round(3).tolist(),
    )


def _totals(evidence: Evidence, service: str) -> ServiceTotals:
    status, identity, clock = (
        evidence.services[service],
        evidence.identities[service],
        evidence.clocks.services[service],
    )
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
    return scenario.emulated and memory_mb is not None and used > memory_mb * 2**20


def _moment(unix_ns: int | None) -> str | None:
    return datetime.fromtimestamp(unix_ns / 1e9, UTC).isoformat(timespec="milliseconds") if unix_ns else None


def _latency(latency_ms: Series) -> Latency:
    if not latency_ms.size:
        return Latency()
    p50, p95, p99, longest = (round(percentile(latency_ms, percent), 3) for percent in (50, 95, 99, 100))
    return Latency(mean=round(latency_ms.mean(), 3), p50=p50, p95=p95, p99=p99, max=longest)


def _alarms(plan: Plan, evidence: Evidence, timings: Timings) -> list[HeardAlarm]:
    patients = {patient.name: patient for patient in plan.patients}
    row_of = {(patient, window): row for row, (patient, window, _) in enumerate(timings.decisions)}
    heard = []
    for caregiver, alarm, received_ns in evidence.receipts:
        patient, raised_s = patients[alarm["patient"]], alarm["signal_s"]
        recording = patient.piece_with(round(raised_s * patient.sampling_rate) - 1).recording
        seizure = seizure_at(raised_s, patient.seizures)
        row = row_of[patient.name, alarm["window"]]
        parts_ms = by_kind({part: float(series[row]) for part, series in timings.parts_ms.items()})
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
            )
        )
    return sorted(heard, key=lambda alarm: (alarm.raised_s, alarm.patient, alarm.caregiver))
