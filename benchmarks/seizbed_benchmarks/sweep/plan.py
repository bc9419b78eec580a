"""What a sweep will do and how long that takes, settled before anything starts."""

import math
from collections.abc import Callable

from seizbed.errors import InputError
from seizbed.scenario.settings import Scenario
from seizbed.scenario.sweep import OBJECTIVES
from seizbed.topology.placement import all_placements
from seizbed_benchmarks.planning.run_length import run_seconds
from seizbed_benchmarks.planning.support import SWEEP, check_support
from seizbed_benchmarks.planning.timed_plan import WARM_UP_S, TimedPlan, make_plan
from seizbed_benchmarks.prediction.profiling import profile_seconds
from seizbed_benchmarks.results.formatting import duration
from seizbed_benchmarks.sweep.break_even import axes_of
from seizbed_benchmarks.sweep.resumable_runs import START_S

_WINDOWS_FOR_S = 12  # by default, a run goes on for at least this long after its first window
_AFTER_LAST_STEP_S = 5
_LONGEST_TRACE_S = 60  # a run is lengthened to play a link's trace, but only up to this
_MOST_CELLS = 400
_PREDICTION_S, _ROUGH_PREDICTION_S = 0.3, 0.025  # about how long one prediction takes


def plan_sweep(scenario: Scenario, *, on_step: Callable[[str], None] = lambda _: None) -> TimedPlan:
    """Load and check everything that a sweep needs. Refuse one that would take too long."""
    check_support(scenario, SWEEP)
    _check_settings(scenario)
    if scenario.warm_up_s is None:
        scenario = scenario.model_copy(update={"warm_up_s": WARM_UP_S})
    links = scenario.links.values()
    traces = [trace for link in links for trace in (link.up_trace, link.down_trace) if trace]
    traces_s = [min(trace.length_s, _LONGEST_TRACE_S) for trace in traces]
    least_s = max(traces_s + [link.steps[-1].at_s + _AFTER_LAST_STEP_S for link in links])
    plan = make_plan(
        scenario,
        on_step=on_step,
        usual_duration_s=lambda window_s: max(window_s + _WINDOWS_FOR_S, least_s),
    )
    seconds = expected_seconds(plan)
    if seconds > scenario.sweep.max_hours * 3600:
        raise InputError(
            f"this sweep would take about {duration(seconds)}. Lower --repeat, --duration, --measure or "
            f"--checks, or allow it with --max-hours {math.ceil(seconds / 3600)}."
        )
    return plan


def also_profiled(plan: TimedPlan) -> list[int]:
    """Return the other numbers of patients to profile for a map: those where a batch's cost changes most."""
    least = min(axes_of(plan.scenario).get("patients", [math.inf]))
    return [count for count in (1, 12) if least <= count != len(plan.patients)]


def expected_seconds(plan: TimedPlan) -> float:
    """Return how long the sweep takes, if every run keeps up and none is spoiled."""
    scenario = plan.scenario
    settings = scenario.sweep
    placements = len(all_placements(scenario.sensor_node))
    measured = min(max(settings.measure, len(scenario.placements)), placements) if settings.measure else 0
    checked = 2 * settings.checks if settings.vary else 0  # each check runs a winner and its rival
    runs = (measured + checked) * scenario.repeat
    profiles_s = profile_seconds(plan, also_patients=also_profiled(plan))
    profiling_s = sum(run_seconds(plan, signal_s) for signal_s in profiles_s)
    predicting_s = placements * (_PREDICTION_S + _cells(scenario) * _ROUGH_PREDICTION_S)
    if any(link.changes for link in scenario.links.values()):  # then every simulation lasts the whole run
        predicting_s *= max(plan.signal_s / _WINDOWS_FOR_S, 1)
    return START_S + profiling_s + predicting_s + runs * run_seconds(plan, plan.signal_s)


def _cells(scenario: Scenario) -> int:
    return math.prod(map(len, axes_of(scenario).values()))


def _check_settings(scenario: Scenario) -> None:
    """Refuse a map that is too large, and a goal or a limit whose prices or watts are not given."""
    cells = _cells(scenario)
    if cells > _MOST_CELLS:
        raise InputError(
            f"the map would have {cells:,} points, and can have {_MOST_CELLS}. Vary fewer values."
        )
    settings = scenario.sweep
    wanted = {OBJECTIVES[settings.rank_by], *settings.limits.model_dump(exclude_none=True)}
    if "monthly_cost" in wanted and not settings.prices.given:
        raise InputError(
            "a cost needs your prices. Give any of: --price per_gb=2, per_core_hour=0.04 or per_kwh=0.3."
        )
    varied = settings.vary.edge if settings.vary and not scenario.wearable else ()
    if wanted & {"power_w", "battery_h"} and not all(
        node.idle_w for node in (scenario.node(scenario.sensor_node), *varied)
    ):
        raise InputError(
            f"energy needs the board's watts, idle and at full load. Add them: --{scenario.sensor_node} "
            "...,idle_w=1.6,full_w=5"
        )
