"""From a load test's evidence to its numbers."""

from collections import Counter
from itertools import pairwise

from seizbed.eeg.recording import Span
from seizbed.evaluation.scoring import fair_chance_s, is_cut_short, seizure_at
from seizbed.topology.placement import MOVABLE, Crossing
from seizbed_benchmarks.load.costs import GENERATOR, SteadyState
from seizbed_benchmarks.load.plan import LoadPlan
from seizbed_benchmarks.load.results import Counts, LoadRun, Moment, TechnicalAlarm
from seizbed_benchmarks.load.run import LoadEvidence, unaccounted_rows
from seizbed_benchmarks.measure.overload import LatencyTrend, falls_behind
from seizbed_benchmarks.results.memory import total_bytes
from seizbed_benchmarks.results.run import Heard, HostHealth, Latency
from seizbed_benchmarks.results.validity import MAX_BUSY_SHARE, health_of, invalid_reasons
from seizbed_deploy.control.routes import link_payload
from seizbed_deploy.runs.suspension import suspended_service

_Streams = dict[int, list[range]]  # each patient's chunks that came due


def measure_load(plan: LoadPlan, evidence: LoadEvidence) -> LoadRun:
    decision_log, pipeline, steady = evidence.decision_log, evidence.pipeline, SteadyState(plan, evidence)
    streams, size = _streams(plan, evidence), plan.looped.chunk_samples
    ends = plan.model.frontend.windowing.ends
    expected = Counter(
        {
            plan.names[patient]: sum(len(ends(each.start * size, each.stop * size)) for each in own)
            for patient, own in streams.items()
        }
    )
    missing = expected - decision_log.windows_by_patient()
    latency, counts = decision_log.whole.latency(), _counts(evidence, streams, missing)
    technical = _technical_alarms(evidence)
    timeline, utilisation = _timeline(evidence, technical), steady.utilisation()
    host = _host_health(plan, evidence, steady.host_busy)
    reasons = _invalid_reasons(plan, host, latency, utilisation)
    payload = _link_payload(plan, evidence)
    offered_mbps = {way: size * 8e-6 / evidence.streamed_s for way, size in payload.items()}
    overloaded = (
        decision_log.whole.count < expected.total()
        or any(counts.shed.values())
        or falls_behind(plan.scenario, LatencyTrend.joined(evidence.trends), offered_mbps)
    )
    pulses = [status.pulse for status in evidence.streamed.values()] if plan.scenario.emulated else []
    if suspension := evidence.suspension or suspended_service(pulses):
        reasons, overloaded = [suspension], False  # all else follows from it
    alarms, budget_ms = _alarms(plan, evidence), plan.scenario.load.p99_ms
    seizures, cut_off = count_seizures(plan, streams, alarms, missing)
    return LoadRun(
        name=plan.placement.name,
        run_id=pipeline.spec.run_id,
        placement=plan.placement.nodes,
        detector=plan.model.description.detector,
        patients=len(streams) if plan.open_ended else plan.patients,
        shape=plan.scenario.load.shape,
        connections=len({each.slot.number for each in evidence.sent}),
        replicas=Counter(each.role for each in pipeline.services),
        models=min(len(plan.models.by_patient), len(plan.names)),
        kernels="numba" if pipeline.spec.compiled else "numpy",
        valid=not reasons,
        invalid_reasons=reasons,
        suspended=bool(suspension),
        overloaded=overloaded,
        p99_budget_ms=budget_ms,
        within_budget=not reasons and not overloaded and latency.p99 is not None and latency.p99 <= budget_ms,
        windows_expected=expected.total(),
        windows_decided=decision_log.whole.count,
        decisions_sha256=decision_log.sha256(),
        latency_ms=latency,
        latency_uncertainty_ms=round(evidence.clock_uncertainty_ms, 3),
        breakdown_ms=decision_log.breakdown_ms(),
        uplink_bytes=evidence.link.uplink_bytes if pipeline.has_link else payload[Crossing("link", up=True)],
        counts=counts,
        counts_add_up=counts.add_up,
        recovery_s=_recovery_s(plan, timeline),
        costs=steady.costs(),
        peak_memory_bytes=_peak_memory_bytes(evidence),
        utilisation=utilisation,
        bottleneck=steady.bottleneck(decision_log.breakdown_ms()),
        host=host,
        seizures=seizures,
        seizures_cut_off=cut_off,
        seizures_detected=len({(each.patient, each.onset_s) for each in alarms if each.onset_s is not None}),
        false_alarms=len({each.id for each in alarms if each.labelled and each.onset_s is None}),
        alarms_raised=sum(status.alarms for status in evidence.statuses.values()),
        alarms=alarms,
        technical_alarms=technical,
        timeline=timeline,
    )


def _streams(plan: LoadPlan, evidence: LoadEvidence) -> _Streams:
    """From the plan, whatever Locust says that it sent. Only the web page's users have no plan."""
    spells = (
        [(each.slot, each.ticks) for each in evidence.sent]
        if plan.open_ended
        else [(each, None) for each in plan.slots]
    )
    streams: _Streams = {}
    for slot, ticks in spells:
        due = (
            [slot.chunks] * slot.patients
            if ticks is None
            else evidence.config.schedule(slot).chunks_due(ticks).tolist()
        )
        for patient, chunks in enumerate(due, slot.first_patient):
            streams.setdefault(patient, []).append(range(slot.first_chunk, slot.first_chunk + chunks))
    return streams


def count_seizures(
    plan: LoadPlan, streams: _Streams, alarms: list[Heard], missing: Counter[str]
) -> tuple[int, int]:
    """Count the seizures that were found or missed, and those that were cut off.

    A patient with `missing` windows has none cut off, as the overload may be what cost the alarm.
    """
    chunk_s, needed_s = plan.looped.chunk_s, fair_chance_s(plan.model)
    raised_s: dict[str, list[float]] = {}
    for alarm in alarms:
        raised_s.setdefault(alarm.patient, []).append(alarm.raised_s)
    are_cut_off = [
        is_cut_short(seizure, [signal], needed_s)
        and not missing[plan.names[patient]]
        and not any(seizure_at(at_s, [seizure]) for at_s in raised_s.get(plan.names[patient], ()))
        for patient, parts in streams.items()
        for chunks in parts
        for seizure, signal in plan.looped.seizures(
            patient, Span(chunks.start * chunk_s, chunks.stop * chunk_s)
        )
    ]
    return are_cut_off.count(False), are_cut_off.count(True)


def _counts(evidence: LoadEvidence, streams: _Streams, missing: Counter[str]) -> Counts:
    chunks_sent = sum(each.chunks_sent for each in evidence.sent)
    shed = {
        role: sum(one.rows_dropped for each, one in evidence.statuses.items() if each.role == role)
        for role in MOVABLE
    }
    reported = {
        patient for each in evidence.technical if each["state"] == "raised" for patient in each["patients"]
    }
    due = sum(len(each) for own in streams.values() for each in own)
    return Counts(
        chunks_due=due,
        chunks_sent=chunks_sent,
        shed={"sensor": sum(each.chunks_shed for each in evidence.sent)} | shed,
        unaccounted=unaccounted_rows(evidence.statuses, chunks_sent),
        patients_unmonitored=len(missing),
        patients_unreported=len(missing.keys() - reported),
    )


def _host_health(plan: LoadPlan, evidence: LoadEvidence, busy_share: float) -> HostHealth:
    """Where no node is emulated, the services' waits for a core are what is measured. Locust's never are."""
    lags_ms = evidence.decision_log.host_lags_ms()
    lag_ms = sum(lags_ms.values()) if plan.emulated_nodes else lags_ms.get("sensor", 0)
    return health_of(
        [*(each.pulse for each in evidence.streamed.values()), evidence.link.pulse], busy_share, lag_ms
    )


def _invalid_reasons(
    plan: LoadPlan, host: HostHealth, latency: Latency, utilisation: dict[str, float]
) -> list[str]:
    judged = host if plan.emulated_nodes else host.model_copy(update={"mean_wake_lag_ms": 0})
    reasons = invalid_reasons(judged, latency.mean or 0)
    tools = (GENERATOR, "the link emulator's process")
    return reasons + [
        f"{each} was {utilisation[each]:.0%} busy"
        for each in tools
        if utilisation.get(each, 0) > MAX_BUSY_SHARE
    ]


def _technical_alarms(evidence: LoadEvidence) -> list[TechnicalAlarm]:
    return [
        TechnicalAlarm(
            at_s=round((each["raised_ns"] - evidence.start_ns) / 1e9, 3),
            state=each["state"],
            cause=each["cause"],
            service=each["service"],
            patients=len(each["patients"]),
        )
        for each in sorted(evidence.technical, key=lambda each: each["raised_ns"])
    ]


def _timeline(evidence: LoadEvidence, technical: list[TechnicalAlarm]) -> list[Moment]:
    firsts = [each.role == MOVABLE[0] for each in evidence.pipeline.services]
    moments = []
    for before, after in pairwise(evidence.samples):
        spread = evidence.decision_log.steps.get(step := int(after.at_s // evidence.step_s) - 1)
        latency, end_s = spread.latency() if spread else Latency(), (step + 1) * evidence.step_s
        pairs = list(zip(after.services, before.services, firsts, strict=True))
        moments.append(
            Moment(
                end_s=end_s,
                windows=spread.count if spread else 0,
                p50_ms=latency.p50,
                p99_ms=latency.p99,
                chunks_per_s=round(
                    sum(now.rows_in - then.rows_in for now, then, first in pairs if first)
                    / (after.at_s - before.at_s),
                    1,
                ),
                rows_shed=sum(now.rows_dropped - then.rows_dropped for now, then, _ in pairs),
                unmonitored=sum(
                    each.patients * (1 if each.state == "raised" else -1)
                    for each in technical
                    if each.at_s <= end_s
                ),
                host_busy=round(after.host_busy, 3),
                memory_bytes=after.memory_bytes
                if all(each.memory_bytes for each in after.services)
                else None,
                services_memory_bytes=total_bytes(each.memory_bytes for each in after.services),
            )
        )
    return moments


def _recovery_s(plan: LoadPlan, timeline: list[Moment]) -> float | None:
    """From the end of the surge until p99 is within the budget and nothing is shed, for good."""
    if not (surge := plan.scenario.load.surge) or not timeline:
        return None
    ended_s = surge.start_s + surge.duration_s
    bad = [
        each
        for each in timeline
        if each.rows_shed or each.p99_ms is None or each.p99_ms > plan.scenario.load.p99_ms
    ]
    if timeline[-1] in bad or timeline[-1].end_s <= ended_s:
        return None
    return max([each.end_s - ended_s for each in bad] + [0])


def _peak_memory_bytes(evidence: LoadEvidence) -> int | None:
    """Each service's own peak, which the kernel keeps, and the most that the rest were seen to take."""
    others = (each.memory_bytes - sum(use.memory_bytes for use in each.services) for each in evidence.samples)
    services = total_bytes(status.peak_memory_bytes for status in evidence.statuses.values())
    return None if services is None else services + max(others, default=0)


def _link_payload(plan: LoadPlan, evidence: LoadEvidence) -> Counter[Crossing]:
    """Return the bytes that Locust and the services sent over each link."""
    sent_bytes = Counter({"sensor": sum(sent.bytes_sent for sent in evidence.sent)})
    for instance, status in evidence.statuses.items():
        sent_bytes[instance.role] += status.sent_bytes
    return link_payload(plan.scenario, plan.placement, sent_bytes)


def _alarms(plan: LoadPlan, evidence: LoadEvidence) -> list[Heard]:
    numbers = {name: number for number, name in enumerate(plan.names)}
    heard = []
    for caregiver, alarm, received_ns in evidence.receipts:
        patient, raised_s = numbers[alarm["patient"]], alarm["signal_s"]
        delay_s = plan.looped.seconds_into_seizure(patient, raised_s)
        heard.append(
            Heard(
                id=alarm["id"],
                patient=alarm["patient"],
                caregiver=caregiver,
                raised_s=raised_s,
                labelled=plan.looped.excerpt(patient).seizures is not None,
                onset_s=None if delay_s is None else round(raised_s - delay_s, 6),
                algorithm_delay_s=None if delay_s is None else round(delay_s, 6),
                system_delay_ms=round((received_ns - alarm["due_ns"]) / 1e6, 3),
            )
        )
    return sorted(heard, key=lambda alarm: (alarm.raised_s, alarm.patient, alarm.caregiver))
