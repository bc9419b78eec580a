"""The few real runs that a profile is fitted to. None has the scenario's board or link."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from seizbed.topology.links import Link
from seizbed.topology.nodes import Node
from seizbed.topology.placement import CLOUD, EDGE, SERVICES, Placement, parse_placement
from seizbed_benchmarks.measure.run import batches_of, measure, steady_from_ns
from seizbed_benchmarks.planning.timed_plan import WARM_UP_S, TimedPlan
from seizbed_benchmarks.prediction.costs import Profile, ServiceProfile, fit_cpu, fit_size, spread_of
from seizbed_benchmarks.results.service_load import Batches, service_load
from seizbed_benchmarks.results.timings import Series, Timings, window_timings
from seizbed_deploy.deployment import RunError
from seizbed_deploy.runs.timed import Evidence
from seizbed_proto import alarms
from seizbed_simulators.patients.timing import sensor_timing

_DIRECT = parse_placement("edge")
_ZIGZAG = Placement((CLOUD, EDGE, CLOUD, EDGE))  # every hop crosses the link
_RTT_MS = 4
_MQTT_BYTES = 40  # its header, and a topic
_FEW_PATIENTS, _QUEUED_PATIENTS, _MANY_PATIENTS = 12, 48, 480
_TICKS_A_BATCH, _MOST_BUSY = 2.5, 0.6
_WINDOWS_WANTED, _LEAST_S, _MOST_S, _LOADED_S = 20, 4, 8, 2.5
_ATTEMPTS = 2

Runner = Callable[[TimedPlan, Placement], Evidence]


class _Observed(NamedTuple):
    patients: int
    turns: int
    batches: dict[str, Batches]
    timings: Timings
    evidence: Evidence
    valid: bool


def profile_seconds(
    plan: TimedPlan, *, also_patients: Iterable[int] = (), loaded: bool = True
) -> list[float]:
    """The signal in each of its runs."""
    own = [_signal_s(plan, count) for count in (len(plan.patients), len(plan.patients), *also_patients)]
    return own + [_signal_s(plan, None)] * 2 * loaded


def profile(
    plan: TimedPlan, run: Runner, *, also_patients: Iterable[int] = (), loaded: bool = True
) -> Profile:
    """Without the `loaded` runs, it holds only for these patients, and only where no queue forms."""
    ideal = plan.changed(
        edge=Node(), cloud=Node(), wearable=None, link=Link(rtt_ms=_RTT_MS), warm_up_s=WARM_UP_S
    )

    def observe(placement: Placement, patients: int, signal_s: float, slowdown: float = 1) -> _Observed:
        trial = ideal.changed(patients=patients, duration_s=signal_s, edge=Node(slowdown=slowdown))
        for _ in range(_ATTEMPTS):
            if (observed := _observe(trial, placement, run(trial, placement))).valid:
                break
        return observed

    own, own_s = len(plan.patients), _signal_s(plan, len(plan.patients))
    direct, zigzag = (observe(placement, own, own_s) for placement in (_DIRECT, _ZIGZAG))
    others = [observe(_DIRECT, count, _signal_s(plan, count)) for count in also_patients]
    queued = []
    if loaded:
        other = observe(
            _DIRECT, _MANY_PATIENTS if own < _MANY_PATIENTS / 2 else _FEW_PATIENTS, _signal_s(plan, None)
        )
        slowdown = _queueing_slowdown(plan, direct, max(direct, other, key=lambda run: run.patients))
        others.append(other)
        queued.append(observe(_DIRECT, _QUEUED_PATIENTS, _signal_s(plan, None), slowdown))
    runs = [direct, zigzag, *others, *queued]
    near, far = (_deliveries_ns([direct, zigzag], caregiver) for caregiver in ("bedside", "remote"))
    return Profile(
        services={name: _service(name, direct, zigzag, others, runs) for name in SERVICES},
        delivery_ns=spread_of(near),
        delivery_crossing_ns=round(max(np.median(far) - np.median(near) - _RTT_MS / 2 * 1e6, 0)),
        alarm_bytes=len(alarms.encode(direct.evidence.drills[0].alarm)) + _MQTT_BYTES,
        patients=sorted({each.patients for each in runs}),
        disturbed=not all(each.valid for each in runs),
    )


def _queueing_slowdown(plan: TimedPlan, light: _Observed, heavy: _Observed) -> float:
    """So slow that messages wait, and show what they save by sharing a batch, yet fast enough to keep up."""
    tick_ns = sensor_timing(
        _QUEUED_PATIENTS, plan.scenario.chunk_s, plan.model.frontend.sampling_rate
    ).tick_ns
    longest_ns = max(batches.cpu_ns.mean() for batches in light.batches.values())
    rates = plan.rates(_QUEUED_PATIENTS)
    busiest = max(service_load(name, batches, rates).host_cores for name, batches in heavy.batches.items())
    wanted = _TICKS_A_BATCH * min(tick_ns, 25e6) / max(longest_ns, 1)
    return float(np.clip(min(wanted, _MOST_BUSY / max(busiest, 1e-6)), 1, 200))


def _signal_s(plan: TimedPlan, patients: int | None) -> float:
    """Long enough for some windows. None: so many patients that any moment has some."""
    wanted_s = _WINDOWS_WANTED / plan.rates(patients).windows_per_s
    steady_s = min(max(wanted_s, _LEAST_S), _MOST_S) if patients else _LOADED_S
    return min(
        plan.model.frontend.window_s + WARM_UP_S + max(steady_s, 3 * plan.scenario.chunk_s), plan.signal_s
    )


def _observe(plan: TimedPlan, placement: Placement, evidence: Evidence) -> _Observed:
    whole = window_timings(evidence.decisions, plan.model.frontend.windowing)
    if not whole.decisions or not evidence.drills:
        raise RunError(
            f"a run that profiles {len(plan.patients)} patients decided no window. Close other programs, "
            "and see that each patient's first recording is longer than the detector's window."
        )
    turns = sensor_timing(len(plan.patients), plan.scenario.chunk_s, plan.model.frontend.sampling_rate).turns
    batches = batches_of(evidence, steady_from_ns(plan, whole))
    if not all(each.rows_out.any() for each in batches.values()):  # a very short run
        batches = batches_of(evidence, 0)
    valid = measure(plan, placement, evidence).valid
    return _Observed(len(plan.patients), turns, batches, whole.after(plan.warm_up_s), evidence, valid)


def _service(
    name: str, direct: _Observed, zigzag: _Observed, others: list[_Observed], runs: list[_Observed]
) -> ServiceProfile:
    logs = [(each.patients, each.turns, each.batches[name]) for each in runs]
    lag_ms = np.concatenate([each.timings.lags_ms[name] for each in (direct, zigzag)])
    wait_ms = np.concatenate([each.timings.parts_ms[f"{name}.queue"] for each in (direct, zigzag)]) - lag_ms
    if name == "sensor":  # the rest is a window's wait for its chunk, which the traffic has
        wait_ms = np.full(1, wait_ms.min())
    hop_ns, size = _hop_ns(direct, name), _size(direct, name)
    slopes = [
        (np.median(_hop_ns(each, name)) - np.median(hop_ns)) / (_size(each, name) - size)
        for each in others
        if abs(_size(each, name) - size) > 10_000
    ]
    return ServiceProfile(
        cpu_ns=fit_cpu(logs),
        sent_bytes=fit_size(logs),
        wait_ns=spread_of(wait_ms.clip(0) * 1e6),
        lag_ns=spread_of(lag_ms.clip(0) * 1e6),
        hop_ns=spread_of(hop_ns),
        hop_ns_per_byte=round(max(slopes[-1], 0), 3) if slopes else 0,
        hop_bytes=size,
        crossing_ns=round(max(np.median(_hop_ns(zigzag, name)) - np.median(hop_ns) - _RTT_MS / 2 * 1e6, 0)),
        peak_memory_bytes={
            each.patients: each.evidence.services[name].peak_memory_bytes for each in runs[::-1]
        },
    )


def _hop_ns(run: _Observed, name: str) -> Series:
    following = SERVICES[SERVICES.index(name) + 1 :]
    return run.timings.parts_ms[f"{following[0]}.network"] * 1e6 if following else np.zeros(1)


def _size(run: _Observed, name: str) -> float:
    batches = run.batches[name]
    return float(np.median(batches.sent_bytes[batches.rows_out > 0]))


def _deliveries_ns(runs: list[_Observed], caregiver: str) -> list[float]:
    return [
        received_ns - drill["raised_ns"]
        for run in runs
        for name, drill, received_ns in run.evidence.drills
        if name == caregiver
    ]
