"""One load test: set the pipeline up, start Locust, follow the run, and gather the evidence."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from itertools import pairwise

from seizbed import clock
from seizbed.errors import InputError
from seizbed.topology.links import Link
from seizbed.topology.stages import stage_named
from seizbed_benchmarks.load.compute_floor import ComputeFloor
from seizbed_benchmarks.load.decision_log import DecisionLog
from seizbed_benchmarks.load.locust_messages import LoadConfig, Sent
from seizbed_benchmarks.load.locust_processes import LocustOptions, LocustProcesses, locust_processes
from seizbed_benchmarks.load.plan import LoadPlan
from seizbed_benchmarks.load.resource_use import Sample, Sampler, by_role
from seizbed_benchmarks.measure.overload import LatencyTrend
from seizbed_benchmarks.results.timings import window_timings
from seizbed_deploy.control.assignments import OUTSIDE_SIGNAL, RunSpec
from seizbed_deploy.control.client import Control
from seizbed_deploy.control.pipeline import DRAIN_S, Pipeline, Statuses
from seizbed_deploy.control.routes import caregivers_of
from seizbed_deploy.deployment import Instance, RunError
from seizbed_deploy.runs.suspension import watching_for_suspension
from seizbed_proto.alarms import TechnicalMessage
from seizbed_proto.v1.control_pb2 import LinkStatus
from seizbed_simulators.caregiver.client import Caregiver, Receipt

_LOCUST_START_S, _REMOTE_START_S = 120, 600
_LEAD_S = 0.3  # the run starts this far in the future, so that every process hears of it in time
_COLLECT_S = 0.5
_MOST_STEPS, _OPEN_ENDED_STEP_S = 600, 5  # a step is the time between two samples of resource use
_IDLE_TIMINGS = 20  # how often the bare arithmetic is timed before the run
_TREND_WINDOWS = 8  # windows kept from each collection: enough to see whether latency rises


@dataclass
class LoadEvidence:
    """Everything that a load test observed. It is filled in as the run goes on."""

    pipeline: Pipeline
    config: LoadConfig
    start_ns: int
    step_s: int  # the time between two samples
    decision_log: DecisionLog
    idle_arithmetic_us: dict[str, float]  # by kernels: the bare arithmetic's best time before the run
    arithmetic_us: dict[str, list[float]] = field(default_factory=dict)  # its time at each sample
    samples: list[Sample] = field(default_factory=list)
    trends: list[LatencyTrend] = field(default_factory=list)
    streamed_s: float = 0  # how long the patients streamed
    streamed: Statuses = field(default_factory=dict)  # the services' statuses when the last chunk was due
    statuses: Statuses = field(default_factory=dict)  # the same, once the run had ended
    link: LinkStatus = field(default_factory=LinkStatus)
    sent: list[Sent] = field(default_factory=list)
    receipts: list[Receipt] = field(default_factory=list)
    technical: list[TechnicalMessage] = field(default_factory=list)
    clock_uncertainty_ms: float = 0
    locust_files: dict[str, bytes] = field(default_factory=dict)
    suspension: str | None = None  # how the command or the host was suspended during the run

    def elapsed_s(self) -> float:
        """Return the time since the run's start. It is negative until then."""
        return (clock.now_ns() - self.start_ns) / 1e9


def run_load(
    control: Control,
    plan: LoadPlan,
    locust_options: LocustOptions,
    on_step: Callable[[str], None],
    on_progress: Callable[[float], None],
) -> LoadEvidence:
    """Make one load test on a deployment that is up. `on_progress` gets the seconds streamed."""
    pipeline = _configured_pipeline(control, plan)
    addresses = control.deployment.addresses
    config = LoadConfig(
        looped=plan.looped,
        chunks_per_hop=plan.chunks_per_hop,
        slots=plan.slots,
        open_ended=plan.open_ended,
        entrances=pipeline.hops()["sensor"],
        watched=[(service.role, addresses[service]["grpc"]) for service in pipeline.services],
        shed_after_s=plan.scenario.shed_after_s,
    )
    with ExitStack() as stack:
        locust = stack.enter_context(locust_processes(config, locust_options))
        caregivers = []
        for name in caregivers_of(plan.scenario):
            caregiver = Caregiver(name, brokers=[pipeline.addresses()[name]], run_id=pipeline.spec.run_id)
            caregivers.append(stack.enter_context(closing(caregiver)))
        run = _Run(plan, pipeline, locust, caregivers)
        run.wait_until_ready(_REMOTE_START_S if locust_options.remote_workers else _LOCUST_START_S)
        evidence = run.begin(config)
        if locust_options.web:
            on_step(
                f"Locust is at http://{locust_options.web}. Each user is {plan.slots[0].patients:,} of the "
                "patients. Ctrl-C ends the test."
            )
        with watching_for_suspension() as watch:
            run.follow(evidence, on_progress)
            run.finish(evidence)
            evidence.suspension = watch.finding()
    return evidence


def unaccounted_rows(statuses: Statuses, chunks_sent: int) -> dict[str, int]:
    """Return, for each service, the rows that were sent to it and that it has neither taken nor dropped."""
    sent = {"sensor": chunks_sent} | by_role(statuses, "rows_out")
    taken, dropped = by_role(statuses, "rows_in"), by_role(statuses, "rows_dropped")
    return {role: sent[before] - taken[role] - dropped[role] for before, role in pairwise(sent)}


def _configured_pipeline(control: Control, plan: LoadPlan) -> Pipeline:
    """Return the services that follow the sensor, with their models, and connected to one another."""
    spec = RunSpec(OUTSIDE_SIGNAL, plan.scenario, plan.nodes, plan.placement)
    pipeline = Pipeline(control, spec, link_seed=plan.scenario.seed, skips_link=not _needs_link(plan))
    pipeline.spec = replace(spec, compiled=_services_on_numba(plan, pipeline))
    control.load_models(pipeline.services, plan.patient_models())
    pipeline.configure(pipeline.assignments())
    pipeline.await_connections(pipeline.services)
    return pipeline


def _services_on_numba(plan: LoadPlan, pipeline: Pipeline) -> list[Instance]:
    """Return the services that are to use numba's kernels.

    With `auto`, those on an emulated board do not, as the edge's Docker image has no numba either.
    """
    kernels = plan.scenario.load.kernels
    candidates = [service for service in pipeline.services if stage_named(service.role).has_kernels]
    able = [service for service in candidates if pipeline.identities[service.name].has_numba]
    if kernels == "numpy":
        return []
    if kernels == "auto":
        return [service for service in able if service.node not in plan.emulated_nodes]
    if able != candidates:
        raise InputError(
            'the services have no numba. Install "seizbed[fast]" for them, or use --kernels numpy.'
        )
    return able


def _needs_link(plan: LoadPlan) -> bool:
    """Return whether to emulate the links.

    An ideal link's emulator would only take the host's time, unless it joins containers' networks.
    """
    links = [link.model_copy(update={"preset": None, "radio": None}) for link in plan.scenario.links.values()]
    joins_containers = plan.scenario.runner != "local" and len(set(plan.placement.movable_nodes)) > 1
    are_ideal = all(link == Link() for link in links)
    return joins_containers or not are_ideal


class _Run:
    """One load test under way. Its public methods are its steps, in order."""

    def __init__(
        self, plan: LoadPlan, pipeline: Pipeline, locust: LocustProcesses, caregivers: list[Caregiver]
    ) -> None:
        self._plan, self._pipeline, self._locust, self._caregivers = plan, pipeline, locust, caregivers
        self._control = pipeline.control
        kernels = ["numpy", "numba"] if pipeline.spec.compiled else ["numpy"]
        self._floors = {name: ComputeFloor(plan.model, compiled=name == "numba") for name in kernels}

    def wait_until_ready(self, timeout_s: float) -> None:
        """Wait for Locust's users and the caregivers to connect."""
        awaited = "up" if self._plan.open_ended else "ready"
        if not self._wait_for(lambda: awaited in self._locust.statuses, timeout_s):
            raise RunError(f"Locust's workers and users did not all connect within {timeout_s:g} s.")
        self._pipeline.await_caregivers(lambda: all(caregiver.subscribed for caregiver in self._caregivers))

    def begin(self, config: LoadConfig) -> LoadEvidence:
        """Start the pipeline and Locust, and return the evidence that the later steps fill in."""
        idle_us = {}
        for kernels, floor in self._floors.items():
            idle_us[kernels] = min(floor.cpu_us() for _ in range(_IDLE_TIMINGS))
        self._sampler = Sampler(self._pipeline, [process.pid for process in self._locust.processes])
        start_ns = self._pipeline.start(self._pipeline.services, lead_s=_LEAD_S)
        self._locust.send_command("go", start_ns)
        duration_s = self._plan.duration_s
        step_s = _OPEN_ENDED_STEP_S if math.isinf(duration_s) else math.ceil(duration_s / _MOST_STEPS)
        decision_log = DecisionLog(start_ns=start_ns, step_s=step_s)
        return LoadEvidence(self._pipeline, config, start_ns, step_s, decision_log, idle_us)

    def follow(self, evidence: LoadEvidence, on_progress: Callable[[float], None]) -> None:
        """Gather samples and decisions until the last chunk is due or, on the web page, until Ctrl-C."""
        end_s = self._plan.duration_s
        if not self._plan.open_ended:
            schedules = map(evidence.config.schedule, self._plan.slots)
            end_s = max(schedule.due_ns(schedule.ticks - 1) for schedule in schedules) / 1e9
        try:
            while (elapsed_s := evidence.elapsed_s()) < end_s:
                if elapsed_s >= 0:
                    self._observe(evidence, elapsed_s)
                    on_progress(elapsed_s)
                elapsed_s = evidence.elapsed_s()
                time.sleep(max(min(_COLLECT_S - elapsed_s % _COLLECT_S, end_s - elapsed_s), 0))
        except KeyboardInterrupt:
            if not self._plan.open_ended:
                raise
        evidence.streamed_s = evidence.elapsed_s()
        evidence.streamed = self._statuses()

    def finish(self, evidence: LoadEvidence) -> None:
        """Wait for the last windows and alarms, and stop Locust.

        Each wait is bounded, so a run ends on time however far behind the pipeline is.
        """
        locust, timeout_s = self._locust, DRAIN_S + self._pipeline.extra_timeout_s

        def all_sent() -> bool:
            return len(locust.sent) >= len(self._plan.slots)

        if self._plan.open_ended or not self._wait_for(all_sent, timeout_s):
            locust.send_command("halt")
            self._wait_for(lambda: "halted" in locust.statuses, timeout_s)
        evidence.sent = list(locust.sent)
        chunks_sent = sum(sent.chunks_sent for sent in evidence.sent)
        self._wait_for(lambda: not any(unaccounted_rows(self._statuses(), chunks_sent).values()), timeout_s)
        self._wait_for(self._all_heard, timeout_s)
        evidence.statuses, evidence.link = self._statuses(), self._pipeline.link_status()
        self._collect(evidence)
        evidence.receipts = [receipt for caregiver in self._caregivers for receipt in caregiver.receipts]
        evidence.technical = self._caregivers[0].technical
        doubt_ms = max((sent.clock_uncertainty_ms for sent in evidence.sent), default=0)
        evidence.clock_uncertainty_ms = self._pipeline.judge_clocks().latency_uncertainty_ms + doubt_ms
        evidence.locust_files = locust.quit()

    def _observe(self, evidence: LoadEvidence, elapsed_s: float) -> None:
        """Check that every process lives, take a sample if a new step has begun, and collect decisions."""
        self._control.deployment.check()
        self._locust.check()
        step = elapsed_s // evidence.step_s
        if not evidence.samples or step > evidence.samples[-1].at_s // evidence.step_s:
            sample = self._sampler.take(elapsed_s)
            for kernels, floor in self._floors.items():
                evidence.arithmetic_us.setdefault(kernels, []).append(floor.cpu_us())
            evidence.samples.append(sample)
        self._collect(evidence)

    def _collect(self, evidence: LoadEvidence) -> None:
        model = self._plan.model
        for alert in self._pipeline.replicas("alert"):
            if blocks := self._control.collect(alert):
                timings = window_timings(blocks, model.frontend.windowing)
                evidence.decision_log.add(timings)
                trend = LatencyTrend.of(timings, model, self._plan.looped.chunk_samples)
                evidence.trends.append(trend.thinned(_TREND_WINDOWS))

    def _statuses(self) -> Statuses:
        return self._pipeline.statuses(self._pipeline.services)

    def _all_heard(self) -> bool:
        """Return whether every caregiver has had all the alarms, technical ones too, that were raised."""
        statuses = self._statuses().values()
        alarms = sum(status.alarms for status in statuses)
        technical = sum(status.technical_alarms for status in statuses)
        return all(
            len(caregiver.receipts) >= alarms and len(caregiver.technical) >= technical
            for caregiver in self._caregivers
        )

    def _wait_for(self, condition: Callable[[], bool], timeout_s: float) -> bool:
        def checked() -> bool:
            self._locust.check()
            return condition()

        return self._control.wait_for(checked, timeout_s=timeout_s, every_s=0.1)
