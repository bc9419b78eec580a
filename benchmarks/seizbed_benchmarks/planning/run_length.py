"""Estimates how long a run takes, with the waits that `seizbed_deploy.runs.timed` makes at its end."""

from seizbed.scenario.faults import FLAT, SILENCE
from seizbed.topology.placement import Placement
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_deploy.control.pipeline import DRAIN_S, extra_timeout_s
from seizbed_deploy.runs.timed import LAST_ALARMS_S, LONGEST_WAIT_S, backlog_wait_s, outage_wait_s

_BETWEEN_RUNS_S = 1.6
_RECOVERY_S = 2  # to start a process or to connect, and to send the backlog


def run_seconds(plan: TimedPlan, signal_s: float) -> float:
    """Estimate a run that keeps up, with its connecting and ending."""
    return signal_s + _BETWEEN_RUNS_S + extra_timeout_s(plan.scenario) / 2


def fault_wait_seconds(plan: TimedPlan, placement: Placement) -> float:
    """Estimate how long a run goes on after its signal, for the faults that outlast it.

    It waits for every process to be back, and for a link that is back within a minute. If the link is not,
    the run waits in vain until a timeout: for the last decisions or, where the edge makes them all, for the
    remote caregiver's alarms.
    """
    scenario = plan.scenario
    process_left_s, link_left_s = [0.0], [0.0]
    for fault in scenario.all_faults:
        if fault.kind not in (SILENCE, FLAT):  # these end with the signal
            left_s = link_left_s if fault in scenario.link_faults else process_left_s
            left_s.append(fault.start_s + fault.duration_s - plan.stream_s)
    awaited_link_s = outage_wait_s(scenario, plan.stream_s)
    if max(link_left_s) <= LONGEST_WAIT_S:
        wait_s = max(*process_left_s, awaited_link_s)
        return wait_s + _RECOVERY_S if wait_s else 0
    giving_up_s = DRAIN_S + extra_timeout_s(scenario) + awaited_link_s
    if scenario.is_cut_by_outages(placement.nodes.values()):
        giving_up_s += backlog_wait_s(scenario, plan.stream_s) + LAST_ALARMS_S + extra_timeout_s(scenario)
    link_back_s = max(max(link_left_s) - max(process_left_s), 0) + _RECOVERY_S
    return max(process_left_s) + min(giving_up_s, link_back_s)
