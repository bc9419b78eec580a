"""Works out a load test's figures from its evidence."""

from collections import Counter
from itertools import pairwise

from seizbed.eeg.recording import Span
from seizbed.evaluation.scoring import fair_chance_s, is_cut_short, seizure_at
from seizbed.topology.placement import MOVABLE, Crossing
from seizbed_benchmarks.load.costs import GENERATOR, LINK_EMULATOR, SteadyState
from seizbed_benchmarks.load.plan import LoadPlan
from seizbed_benchmarks.load.resource_use import by_role, bytes_carried
from seizbed_benchmarks.load.results import Counts, LoadRun, Moment, TechnicalEvent
from seizbed_benchmarks.load.run import LoadEvidence, unaccounted_rows
from seizbed_benchmarks.measure.alarms import false_alarms, heard_alarm, in_order, seizures_detected
from seizbed_benchmarks.measure.overload import LatencyTrend, falls_behind
from seizbed_benchmarks.measure.technical_alarms import seconds
from seizbed_benchmarks.results.memory import total_bytes
from seizbed_benchmarks.results.run import AlarmReceipt, HostHealth, Latency
from seizbed_benchmarks.results.validity import MAX_BUSY_SHARE, Validity, health_of, invalid_reasons, judge
from seizbed_deploy.control.routes import link_payload
from seizbed_deploy.runs.suspension import suspended_service

_Streams = dict[int, list[range]]  # each patient's chunks that came due


def measure_load(plan: LoadPlan, evidence: LoadEvidence) -> LoadRun:
    """Work out the figures of one load test from its evidence."""
    decision_log, pipeline = evidence.decision_log, evidence.pipeline
    streams = _streams(plan, evidence)
    expected = _windows_expected(plan, streams)
    missing = expected - decision_log.windows_by_patient()
    counts = _counts(evidence, streams, missing)
    alarms = _alarms(plan, evidence)
    seizures, cut_off = count_seizures(plan, streams, alarms, missing)
    technical = _technical_alarms(evidence)
    timeline = _timeline(evidence, technical)

    steady, payload = SteadyState(plan, evidence), _link_payload(plan, evidence)
    signal_s = min(plan.duration_s, evidence.streamed_s)  # the run is longer, as the patients start apart
    offered_mbps = {way: size * 8e-6 / signal_s for way, size in payload.items()}
    overloaded = (
        decision_log.whole.count < expected.total()
        or any(counts.shed.values())
        or falls_behind(plan.scenario, LatencyTrend.joined(evidence.trends), offered_mbps)
    )
    carried = bytes_carried(evidence.link) if pipeline.has_link else payload
    links = sorted(plan.scenario.links)
    host, validity = _judge_host(plan, evidence, steady, overloaded=overloaded)
    latency, budget_ms = decision_log.whole.latency(), plan.scenario.load.p99_ms
    is_quick_enough = latency.p99 is not None and latency.p99 <= budget_ms

    return LoadRun(
        **validity._asdict(),
        name=plan.placement.name,
        run_id=pipeline.spec.run_id,
        placement=plan.placement.nodes,
        detector=plan.model.description.detector,
        patients=len(streams) if plan.open_ended else plan.patients,
        shape=plan.scenario.load.shape,
        connections=len({sent.slot.number for sent in evidence.sent}),
        replicas=Counter(service.role for service in pipeline.services),
        models=min(len(plan.models.by_patient), len(plan.names)),
        kernels="numba" if pipeline.spec.compiled else "numpy",
        # Windows, and their latency
        p99_budget_ms=budget_ms,
        within_budget=validity.valid and not overloaded and is_quick_enough,
        windows_expected=expected.total(),
        windows_decided=decision_log.whole.count,
        decisions_sha256=decision_log.sha256(),
        latency_ms=latency,
        latency_uncertainty_ms=round(evidence.clock_uncertainty_ms, 3),
        breakdown_ms=decision_log.breakdown_ms(),
        counts=counts,
        counts_add_up=counts.add_up,
        timeline=timeline,
        recovery_s=_recovery_s(plan, timeline),
        # Nodes and links
        host=host,
        costs=steady.costs(),
        peak_memory_bytes=_peak_memory_bytes(evidence),
        uplink_bytes=carried[Crossing("link", up=True)],
        uplink_bytes_by_link={link: carried[Crossing(link, up=True)] for link in links},
        downlink_bytes_by_link={link: carried[Crossing(link, up=False)] for link in links},
        utilisation=steady.utilisation(),
        bottleneck=steady.bottleneck(decision_log.breakdown_ms()),
        # Seizures and alarms
        seizures=seizures,
        seizures_cut_off=cut_off,
        seizures_detected=seizures_detected(alarms),
        false_alarms=false_alarms(alarms),
        alarms_raised=sum(status.alarms for status in evidence.statuses.values()),
        alarms=alarms,
        technical_alarms=technical,
    )


def _streams(plan: LoadPlan, evidence: LoadEvidence) -> _Streams:
    """Return the chunks that came due by the plan, whatever Locust says that it sent.

    An open-ended run has no such plan, so each user's chunks count for as long as that user ran.
    """
    if plan.open_ended:
        schedule = evidence.config.schedule
        due = [(sent.slot, schedule(sent.slot).chunks_due(sent.ticks).tolist()) for sent in evidence.sent]
    else:
        due = [(slot, [slot.chunks] * slot.patients) for slot in plan.slots]
    streams: _Streams = {}
    for slot, chunk_counts in due:
        for patient, chunks in enumerate(chunk_counts, slot.first_patient):
            streams.setdefault(patient, []).append(range(slot.first_chunk, slot.first_chunk + chunks))
    return streams


def _windows_expected(plan: LoadPlan, streams: _Streams) -> Counter[str]:
    """Count the windows in each patient's chunks."""
    ends, size = plan.model.frontend.windowing.ends, plan.looped.chunk_samples
    expected: Counter[str] = Counter()
    for patient, parts in streams.items():
        expected[plan.names[patient]] = sum(len(ends(part.start * size, part.stop * size)) for part in parts)
    return expected


def count_seizures(
    plan: LoadPlan, streams: _Streams, alarms: list[AlarmReceipt], missing: Counter[str]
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
        for part in parts
        for seizure, signal in plan.looped.seizures(patient, Span(part.start * chunk_s, part.stop * chunk_s))
    ]
    return are_cut_off.count(False), are_cut_off.count(True)


def _counts(evidence: LoadEvidence, streams: _Streams, missing: Counter[str]) -> Counts:
    chunks_sent = sum(sent.chunks_sent for sent in evidence.sent)
    chunks_shed = sum(sent.chunks_shed for sent in evidence.sent)
    raised = [alarm for alarm in evidence.technical if alarm["state"] == "raised"]
    reported = {patient for alarm in raised for patient in alarm["patients"]}
    return Counts(
        chunks_due=sum(len(part) for parts in streams.values() for part in parts),
        chunks_sent=chunks_sent,
        shed={"sensor": chunks_shed} | by_role(evidence.statuses, "rows_dropped"),
        unaccounted=unaccounted_rows(evidence.statuses, chunks_sent),
        patients_unmonitored=len(missing),
        patients_unreported=len(missing.keys() - reported),
    )


def _judge_host(
    plan: LoadPlan, evidence: LoadEvidence, steady: SteadyState, *, overloaded: bool
) -> tuple[HostHealth, Validity]:
    """Return how much the host disturbed the run, and whether its numbers hold.

    Where no node is emulated, a service's wait for a core is part of the result. Locust's is always lag.
    """
    lags_ms = evidence.decision_log.host_lags_ms()
    lag_ms = sum(lags_ms.values()) if plan.emulated_nodes else lags_ms.get("sensor", 0)
    pulses = [status.pulse for status in evidence.streamed.values()]
    host = health_of([*pulses, evidence.link.pulse], steady.host_busy, lag_ms)
    judged = host if plan.emulated_nodes else host.model_copy(update={"mean_wake_lag_ms": 0})
    reasons = invalid_reasons(judged, evidence.decision_log.whole.latency().mean or 0)
    utilisation = steady.utilisation()
    for tool in (GENERATOR, LINK_EMULATOR):
        if utilisation.get(tool, 0) > MAX_BUSY_SHARE:
            reasons.append(f"{tool} was {utilisation[tool]:.0%} busy")
    suspension = evidence.suspension or suspended_service(pulses if plan.scenario.emulated else [])
    return host, judge(reasons, overloaded=overloaded, suspension=suspension)


def _technical_alarms(evidence: LoadEvidence) -> list[TechnicalEvent]:
    return [
        TechnicalEvent(
            at_s=seconds(alarm["raised_ns"], evidence.start_ns),
            state=alarm["state"],
            cause=alarm["cause"],
            service=alarm["service"],
            patients=len(alarm["patients"]),
        )
        for alarm in sorted(evidence.technical, key=lambda alarm: alarm["raised_ns"])
    ]


def _timeline(evidence: LoadEvidence, technical: list[TechnicalEvent]) -> list[Moment]:
    """Return the figures of each step of the run, from the two samples around it."""
    moments = []
    for before, after in pairwise(evidence.samples):
        step = int(after.at_s // evidence.step_s) - 1
        end_s = (step + 1) * evidence.step_s
        histogram = evidence.decision_log.steps.get(step)
        latency = histogram.latency() if histogram else Latency()
        used = after.since(before)
        chunks = by_role(used.services, "rows_in")[MOVABLE[0]]
        services_bytes = total_bytes(use.memory_bytes for use in after.services.values())
        so_far = [alarm for alarm in technical if alarm.at_s <= end_s]
        moments.append(
            Moment(
                end_s=end_s,
                windows=histogram.count if histogram else 0,
                p50_ms=latency.p50,
                p99_ms=latency.p99,
                chunks_per_s=round(chunks / used.at_s, 1),
                rows_shed=sum(use.rows_dropped for use in used.services.values()),
                unmonitored=sum(alarm.patients * (1 if alarm.state == "raised" else -1) for alarm in so_far),
                host_busy=round(after.host_busy, 3),
                memory_bytes=None if services_bytes is None else services_bytes + after.tools_bytes,
                services_memory_bytes=services_bytes,
            )
        )
    return moments


def _recovery_s(plan: LoadPlan, timeline: list[Moment]) -> float | None:
    """Return the time from the end of the surge until p99 stays within the budget and nothing is shed."""
    surge, budget_ms = plan.scenario.load.surge, plan.scenario.load.p99_ms
    if not surge or not timeline:
        return None
    ended_s = surge.start_s + surge.duration_s
    bad = [step for step in timeline if step.rows_shed or step.p99_ms is None or step.p99_ms > budget_ms]
    if timeline[-1] in bad or timeline[-1].end_s <= ended_s:
        return None
    return max([step.end_s - ended_s for step in bad] + [0])


def _peak_memory_bytes(evidence: LoadEvidence) -> int | None:
    """Add each service's own peak, which the kernel keeps, to the most that the rest were seen to take."""
    tools_bytes = max((sample.tools_bytes for sample in evidence.samples), default=0)
    services_bytes = total_bytes(status.peak_memory_bytes for status in evidence.statuses.values())
    return None if services_bytes is None else services_bytes + tools_bytes


def _link_payload(plan: LoadPlan, evidence: LoadEvidence) -> Counter[Crossing]:
    """Return the bytes that Locust and the services sent over each link."""
    locust_bytes = sum(sent.bytes_sent for sent in evidence.sent)
    sent_bytes = {"sensor": locust_bytes} | by_role(evidence.statuses, "sent_bytes")
    return link_payload(plan.scenario, plan.placement, sent_bytes)


def _alarms(plan: LoadPlan, evidence: LoadEvidence) -> list[AlarmReceipt]:
    """Return each alarm that a caregiver heard, with the seizure that it is in."""
    numbers = {name: number for number, name in enumerate(plan.names)}
    alarms = []
    for receipt in in_order(evidence.receipts):
        patient, raised_s = numbers[receipt.alarm["patient"]], receipt.alarm["signal_s"]
        delay_s = plan.looped.seconds_into_seizure(patient, raised_s)
        onset_s = None if delay_s is None else round(raised_s - delay_s, 6)
        labelled = plan.looped.excerpt(patient).seizures is not None
        alarms.append(heard_alarm(receipt, labelled=labelled, onset_s=onset_s, delay_s=delay_s))
    return alarms
