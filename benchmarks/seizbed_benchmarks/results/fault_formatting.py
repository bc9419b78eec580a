"""How faults and their effects are written, the same in the terminal and in the report."""

from collections.abc import Iterator

from seizbed.scenario.settings import Scenario
from seizbed_benchmarks.results.faults import VERDICTS, Outcome, Resilience

_FAULTS_SHOWN = 5


def describe_faults(scenario: Scenario) -> str:
    faults = scenario.all_faults
    texts = [
        f"{each.name} at {each.start_s:g} s for {each.duration_s:g} s" for each in faults[:_FAULTS_SHOWN]
    ]
    texts += [f"and {len(faults) - _FAULTS_SHOWN} more"] * (len(faults) > _FAULTS_SHOWN)
    return f"{'; '.join(texts) or 'none'}; {'with' if scenario.failover else 'no'} failover"


def tally(resilience: Resilience, caregiver: str) -> str:
    counts = {verdict: resilience.count(caregiver, verdict) for verdict in VERDICTS}
    return ", ".join(f"{count} {verdict}" for verdict, count in counts.items() if count) or "no seizure"


def outcome_text(outcome: Outcome) -> str:
    delay = "" if outcome.delay_s is None else f", {outcome.delay_s:.2f} s"
    return outcome.verdict + delay + f" ({outcome.alarms} alarms)" * (outcome.alarms > 1)


def standby_cost(resilience: Resilience) -> str:
    least, most = resilience.standby_cores, resilience.standby_process_cores
    return f"{least:.2f} to {most:.2f}" if most else "-"


def cautions(resilience: Resilience) -> Iterator[str]:
    if resilience.cut_off:
        yield "the link was still down at the end, so what waited for it counts as never decided, or missed"
    if resilience.unexplained_s:
        yield f"no fault accounts for {resilience.unexplained_s:g} s of the time without monitoring"
    if resilience.missed_unwarned:
        yield f"seizures missed while their patient was shown as monitored: {resilience.missed_unwarned}"
    if resilience.unannounced_s:
        yield f"{resilience.unannounced_s:g} s without monitoring had no technical alarm in time"
