"""How faults and their effects are written, the same in the terminal and in the report."""

from collections.abc import Iterator

from seizbed.scenario.settings import Scenario
from seizbed_benchmarks.results.faults import VERDICTS, Outcome, Resilience

_FAULTS_SHOWN = 5


def describe_faults(scenario: Scenario) -> str:
    """List a scenario's first few faults, and say whether it has failover."""
    faults = scenario.all_faults
    shown = faults[:_FAULTS_SHOWN]
    texts = [f"{fault.name} at {fault.start_s:g} s for {fault.duration_s:g} s" for fault in shown]
    if len(faults) > len(shown):
        texts.append(f"and {len(faults) - len(shown)} more")
    return f"{'; '.join(texts) or 'none'}; {'with' if scenario.failover else 'no'} failover"


def tally(resilience: Resilience, caregiver: str) -> str:
    """Count the seizures by their verdict for one caregiver: "2 in time, 1 late"."""
    counts = {verdict: resilience.count(caregiver, verdict) for verdict in VERDICTS}
    return ", ".join(f"{count} {verdict}" for verdict, count in counts.items() if count) or "no seizure"


def outcome_text(outcome: Outcome) -> str:
    """Write one seizure's verdict, its delay, and the number of its alarms if there were several."""
    delay = "" if outcome.delay_s is None else f", {outcome.delay_s:.2f} s"
    repeats = f" ({outcome.alarms} alarms)" if outcome.alarms > 1 else ""
    return outcome.verdict + delay + repeats


def standby_cost(resilience: Resilience) -> str:
    """Write the range of the edge's cores that the standby takes, or "-" if there is none."""
    least, most = resilience.standby_cores, resilience.standby_process_cores
    return f"{least:.2f} to {most:.2f}" if most else "-"


def cautions(resilience: Resilience) -> Iterator[str]:
    """Yield what a reader must know about a run with faults, as clauses with no full stop."""
    if resilience.cut_off:
        yield "the link was still down at the end, so what waited for it counts as never decided, or missed"
    if resilience.unexplained_s:
        yield f"no fault accounts for {resilience.unexplained_s:g} s of the time without monitoring"
    if resilience.missed_unwarned:
        yield f"seizures missed while their patient was shown as monitored: {resilience.missed_unwarned}"
    if resilience.unannounced_s:
        yield f"{resilience.unannounced_s:g} s without monitoring had no technical alarm in time"
