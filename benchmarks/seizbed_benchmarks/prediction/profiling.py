"""The few real runs that a profile is fitted to. None has the scenario's board or link.

1. Direct: the scenario's patients, with every service on one node.
2. Zigzag: the same patients, with every hop across an ideal link. It shows what a crossing adds.
3. Other counts: direct runs with other numbers of patients. They show how the costs grow.
4. Queued: a direct run on a node so slow that messages share batches.
"""

from collections.abc import Callable, Iterable
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from seizbed.topology.links import Link
from seizbed.topology.nodes import Node
from seizbed.topology.placement import CLOUD, EDGE, MOVABLE, SERVICES, Placement, parse_placement
from seizbed.topology.stages import next_stage
from seizbed_benchmarks.measure.run import batches_of, measure, steady_from_ns
from seizbed_benchmarks.planning.timed_plan import WARM_UP_S, TimedPlan
from seizbed_benchmarks.prediction.costs import Profile, ServiceProfile, fit_cpu, fit_size, spread_of
from seizbed_benchmarks.prediction.service_model import timing_of
from seizbed_benchmarks.results.service_load import Batches, service_load
from seizbed_benchmarks.results.timings import Series, Timings, window_timings
from seizbed_deploy.deployment import RunError
from seizbed_deploy.runs.timed import Evidence
from seizbed_proto import alarms
from seizbed_simulators.caregiver.client import CAREGIVER_NODES

_DIRECT = parse_placement("edge")
_ZIGZAG = Placement(tuple(islice(cycle((CLOUD, EDGE)), len(MOVABLE))))  # every hop crosses the link
_RTT_MS = 4
_MQTT_BYTES = 40  # what MQTT adds to an alarm: its header, and a topic
_FEW_PATIENTS, _QUEUED_PATIENTS, _MANY_PATIENTS = 12, 48, 480
# The queued run's node is slowed until a batch lasts this many of the sensor's ticks, so that messages wait.
_TICKS_PER_BATCH = 2.5
_LONGEST_TICK_NS = 25e6  # in choosing that slowdown, a longer tick counts as this long
_MOST_BUSY = 0.6  # the share of a core that a service may need in that run
_MOST_SLOWDOWN = 200
_WINDOWS_WANTED = 20
_SHORTEST_RUN_S, _LONGEST_RUN_S, _LOAD_RUN_S = 4, 8, 2.5  # seconds of signal after the warm-up
_LEAST_SIZE_STEP_BYTES = 10_000  # a smaller difference in size changes a hop's time by less than its noise
_ATTEMPTS = 2

Runner = Callable[[TimedPlan, Placement], Evidence]


class _Observed(NamedTuple):
    """What one profiling run showed."""

    placement: Placement
    patients: int
    turns: int  # how many ticks the sensor spreads one chunk of every patient over
    batches: dict[str, Batches]
    timings: Timings
    evidence: Evidence
    valid: bool


def profile_seconds(
    plan: TimedPlan, *, also_patients: Iterable[int] = (), with_load: bool = True
) -> list[float]:
    """Return the seconds of signal in each run that `profile` makes."""
    counts = (len(plan.patients), len(plan.patients), *also_patients)  # direct, zigzag and the rest
    seconds = [_signal_s(plan, count) for count in counts]
    if with_load:
        seconds += [_load_signal_s(plan)] * 2  # one more count of patients, and the queued run
    return seconds


def profile(
    plan: TimedPlan, run: Runner, *, also_patients: Iterable[int] = (), with_load: bool = True
) -> Profile:
    """Make the profiling runs through `run`, and fit a profile to them.

    `with_load` adds two runs: one with a very different number of patients, and the queued one. Without
    them, the profile holds only for these patients, and only where no queue forms.
    """
    ideal = plan.changed(
        edge=Node(),
        cloud=Node(),
        wearable=None,
        extra_nodes={},
        link=Link(rtt_ms=_RTT_MS),
        warm_up_s=WARM_UP_S,
    )

    def observe(placement: Placement, patients: int, signal_s: float, slowdown: float = 1) -> _Observed:
        changed = ideal.changed(patients=patients, duration_s=signal_s, edge=Node(slowdown=slowdown))
        for _ in range(_ATTEMPTS):
            observed = _observe(changed, placement, run(changed, placement))
            if observed.valid:
                break
        return observed

    patients = len(plan.patients)
    direct = observe(_DIRECT, patients, _signal_s(plan, patients))
    zigzag = observe(_ZIGZAG, patients, _signal_s(plan, patients))
    other_counts = [observe(_DIRECT, count, _signal_s(plan, count)) for count in also_patients]
    queued = []
    if with_load:
        count = _MANY_PATIENTS if patients < _MANY_PATIENTS / 2 else _FEW_PATIENTS
        other_counts.append(observe(_DIRECT, count, _load_signal_s(plan)))
        heaviest = other_counts[-1] if count > patients else direct
        slowdown = _queueing_slowdown(plan, direct, heaviest)
        queued.append(observe(_DIRECT, _QUEUED_PATIENTS, _load_signal_s(plan), slowdown))
    runs = [direct, zigzag, *other_counts, *queued]
    near, far = _deliveries_ns([direct, zigzag])
    return Profile(
        services={name: _fit_service(name, direct, zigzag, other_counts, runs) for name in SERVICES},
        delivery_ns=spread_of(near),
        delivery_crossing_ns=round(max(np.median(far) - np.median(near) - _RTT_MS / 2 * 1e6, 0)),
        alarm_bytes=len(alarms.encode(direct.evidence.drills[0].alarm)) + _MQTT_BYTES,
        patients=sorted({observed.patients for observed in runs}),
        disturbed=not all(observed.valid for observed in runs),
    )


def _queueing_slowdown(plan: TimedPlan, light: _Observed, heavy: _Observed) -> float:
    """Return a slowdown at which messages queue and share batches, while the node still keeps up."""
    tick_ns = timing_of(plan, _QUEUED_PATIENTS).tick_ns
    longest_ns = max(batches.cpu_ns.mean() for batches in light.batches.values())
    rates = plan.rates(_QUEUED_PATIENTS)
    busiest = max(service_load(name, batches, rates).host_cores for name, batches in heavy.batches.items())
    wanted = _TICKS_PER_BATCH * min(tick_ns, _LONGEST_TICK_NS) / max(longest_ns, 1)
    return float(np.clip(min(wanted, _MOST_BUSY / max(busiest, 1e-6)), 1, _MOST_SLOWDOWN))


def _signal_s(plan: TimedPlan, patients: int) -> float:
    """Return the length of a run in which this many patients give enough windows."""
    wanted_s = _WINDOWS_WANTED / plan.rates(patients).windows_per_s
    return _with_lead_in_s(plan, min(max(wanted_s, _SHORTEST_RUN_S), _LONGEST_RUN_S))


def _load_signal_s(plan: TimedPlan) -> float:
    """Return the length of the runs under load, which give enough batches in a short time."""
    return _with_lead_in_s(plan, _LOAD_RUN_S)


def _with_lead_in_s(plan: TimedPlan, steady_s: float) -> float:
    """Return the signal that is needed for the first window, the warm-up and then this much steady work."""
    steady_s = max(steady_s, 3 * plan.scenario.chunk_s)
    return min(plan.model.frontend.window_s + WARM_UP_S + steady_s, plan.signal_s)


def _observe(plan: TimedPlan, placement: Placement, evidence: Evidence) -> _Observed:
    whole = window_timings(evidence.decisions, plan.model.frontend.windowing)
    if not whole.decisions or not evidence.drills:
        raise RunError(
            f"a run that profiles {len(plan.patients)} patients decided no window. Close other programs, "
            "and see that each patient's first recording is longer than the detector's window."
        )
    turns = timing_of(plan, len(plan.patients)).turns
    batches = batches_of(evidence, steady_from_ns(plan, whole))
    if not all(service.rows_out.any() for service in batches.values()):  # a very short run
        batches = batches_of(evidence, 0)
    valid = measure(plan, placement, evidence).valid
    timings = whole.after(plan.warm_up_s)
    return _Observed(placement, len(plan.patients), turns, batches, timings, evidence, valid)


def _fit_service(
    name: str, direct: _Observed, zigzag: _Observed, other_counts: list[_Observed], runs: list[_Observed]
) -> ServiceProfile:
    """Fit one service's costs to the runs."""
    logs = [(run.patients, run.turns, run.batches[name]) for run in runs]
    # A queue time has two parts: the lag, by which the host ran the service late, and the rest of the wait.
    lag_ms = np.concatenate([run.timings.lags_ms[name] for run in (direct, zigzag)])
    wait_ms = np.concatenate([run.timings.parts_ms[f"{name}.queue"] for run in (direct, zigzag)]) - lag_ms
    if name == "sensor":
        # Its queue time includes a window's wait for the end of its chunk, which `traffic.py` models
        # by itself. So only the shortest is kept, as the host's own delay.
        wait_ms = np.full(1, wait_ms.min())
    hop_ns, size = _hop_ns(direct, name), _size(direct, name)
    ns_per_byte = 0.0  # what a byte adds to a hop, by the last run whose messages differ enough in size
    for run in other_counts:
        if abs(_size(run, name) - size) > _LEAST_SIZE_STEP_BYTES:
            ns_per_byte = (np.median(_hop_ns(run, name)) - np.median(hop_ns)) / (_size(run, name) - size)
    peak_memory_bytes: dict[int, int | None] = {}
    for run in runs:  # of two runs with the same patients, the first counts
        peak_memory_bytes.setdefault(run.patients, run.evidence.services[name].peak_memory_bytes)
    return ServiceProfile(
        cpu_ns=fit_cpu(logs),
        sent_bytes=fit_size(logs),
        wait_ns=spread_of(wait_ms.clip(0) * 1e6),
        lag_ns=spread_of(lag_ms.clip(0) * 1e6),
        hop_ns=spread_of(hop_ns),
        hop_ns_per_byte=round(max(ns_per_byte, 0), 3),
        hop_bytes=size,
        crossing_ns=round(max(np.median(_hop_ns(zigzag, name)) - np.median(hop_ns) - _RTT_MS / 2 * 1e6, 0)),
        peak_memory_bytes=peak_memory_bytes,
    )


def _hop_ns(run: _Observed, name: str) -> Series:
    """Return each window's time from this service to the next."""
    following = next_stage(name)
    return run.timings.parts_ms[f"{following}.network"] * 1e6 if following else np.zeros(1)


def _size(run: _Observed, name: str) -> float:
    """Return the median bytes in the messages that the service sent."""
    batches = run.batches[name]
    return float(np.median(batches.sent_bytes[batches.rows_out > 0]))


def _deliveries_ns(runs: list[_Observed]) -> tuple[list[float], list[float]]:
    """Return the drills' times to a caregiver on the alert service's node, and to one across the link."""
    near: list[float] = []
    far: list[float] = []
    for run in runs:
        for caregiver, drill, received_ns in run.evidence.drills:
            times_ns = near if CAREGIVER_NODES[caregiver] == run.placement.nodes["alert"] else far
            times_ns.append(received_ns - drill["raised_ns"])
    return near, far
