"""A sweep's answer and its caveats, in words."""

from itertools import groupby

from seizbed.scenario.settings import Scenario
from seizbed.scenario.sweep import OBJECTIVES
from seizbed.topology.radios import RADIOS
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_benchmarks.prediction.costs import Profile
from seizbed_benchmarks.results.formatting import (
    STRAINED_TCP,
    counted,
    figure_text,
    milliseconds,
    short_name,
    with_interval,
)
from seizbed_benchmarks.results.memory import UNKNOWN_MEMORY
from seizbed_benchmarks.results.repeats import FIGURES
from seizbed_benchmarks.sweep.ranking import excess
from seizbed_benchmarks.sweep.results import Ranked, WinnerMap

_ACTIONS = {
    "bedside": "alerts the bedside caregiver soonest",
    "remote": "alerts the remote caregiver soonest",
    "energy": "takes the least power, by estimate",
    "uplink": "sends the least",
    "cost": "costs the least, by estimate",
}
_NOTABLE_ERROR, _NOTABLE_MS = 0.25, 2  # a prediction that is off by this share and these ms gets a caution
_TIES_NAMED = 3


def verdict(scenario: Scenario, ranking: list[Ranked]) -> str:
    """Return the sweep's answer: which placement wins, by how much, and which are tied with it."""
    first, figure = ranking[0], OBJECTIVES[scenario.sweep.rank_by]
    if not first.sustainable:
        most = max(ranking, key=lambda entry: entry.most_patients or 0)
        return (
            f"No placement can be sustained. {most.name} carries the most: "
            f"{counted(most.most_patients or 0, 'patient')}, by prediction."
        )
    if not first.eligible:
        miss = nearest_miss(scenario, ranking)
        return miss[0].upper() + miss[1:]
    others = [entry for entry in ranking[1:] if entry.eligible]
    tied = [entry for entry in others if entry.tied_with_first]
    rival = next((entry for entry in others if not entry.tied_with_first), None)
    sentence = short_name(first.name)
    if sentence != first.name:
        sentence += f" ({first.name})"
    sentence += f" {_ACTIONS[scenario.sweep.rank_by]}: {_value(first, figure)}"
    if rival:
        if rival.basis == first.basis:
            sentence += f", against {_value(rival, figure)} for {short_name(rival.name)}"
        else:  # one is measured and one is not, so compare their predictions, like with like
            best, other = (figure_text(figure, entry.predicted.figure(figure)) for entry in (first, rival))
            sentence += f". By prediction it is {best}, against {other} for {short_name(rival.name)}"
    elif not others:
        sentence += ", and no other placement can be sustained within the limits"
    if tied:
        names = [short_name(entry.name) for entry in tied[:_TIES_NAMED]]
        if len(tied) > _TIES_NAMED:
            names.append(counted(len(tied) - _TIES_NAMED, "other"))
        sentence += f". It cannot be told apart from {', '.join(names)}"
    return f"{sentence}."


def nearest_miss(scenario: Scenario, ranking: list[Ranked]) -> str:
    """Say which sustainable placement comes nearest to limits that none meets, and what to try."""
    sustainable = [entry for entry in ranking if entry.sustainable]
    nearest = min(sustainable, key=lambda entry: excess(entry, scenario.sweep.limits))
    return (
        f"no placement meets the limits. The nearest is {nearest.name}, where {' and '.join(nearest.unmet)} "
        f"({nearest.basis}). Raise the limit, or try a faster board or link, or fewer patients."
    )


def cautions(plan: TimedPlan, profile: Profile, ranking: list[Ranked]) -> list[str]:
    """Return a sentence for each reason to trust the ranking less."""
    notes = []
    if profile.disturbed:
        notes.append(
            "The host disturbed the profile, so the predictions may be too long. Close other programs."
        )
    if any(None in service.peak_memory_bytes.values() for service in profile.services.values()):
        notes.append(f"The ranking does not check that a placement fits its nodes: {UNKNOWN_MEMORY}.")
    for entry in ranking:
        measured_ms, predicted_ms = entry.figure("p50_ms") or 0, entry.predicted_p50_ms or 0
        notable_ms = max(_NOTABLE_ERROR * measured_ms, _NOTABLE_MS)
        if entry.measured and entry.basis == "predicted":
            notes.append(f"The host spoiled every run of {entry.name}, so it is ranked by prediction alone.")
        elif entry.measured and not entry.measured.overloaded and not entry.sustainable:
            notes.append(
                f"{entry.name} kept up for its short run, but should not for long: {entry.obstacles[0]}."
            )
        elif entry.sustainable and abs(predicted_ms - measured_ms) > notable_ms:
            notes.append(
                f"{entry.name} was predicted at {milliseconds(predicted_ms)} ms and measured at "
                f"{milliseconds(measured_ms)} ms. Trust the other predictions less."
            )
    strained = [short_name(entry.name) for entry in ranking if entry.eligible and entry.predicted.strains_tcp]
    if strained:
        notes.append(f"{', '.join(strained)}: {STRAINED_TCP}. See docs/results/link-check.md.")
    scenario = plan.scenario
    links = [scenario.topology.uplinks[scenario.sensor_node].settings]
    if scenario.sweep.vary:
        links += scenario.sweep.vary.link
    unknown = dict.fromkeys(link.lasting.preset or "the link" for link in links if not link.lasting.radio)
    if unknown and ranking[0].estimate.board_w is not None:
        notes.append(
            f"Power leaves out the radio of {', '.join(unknown)}. Set `radio` to one of: {', '.join(RADIOS)}."
        )
    return notes


def map_sentences(winner_map: WinnerMap) -> list[str]:
    """Return a sentence for each row of the map, which names the winners along it."""
    along, *across = winner_map.axes
    sentences = []
    for row, label in enumerate(across[0].labels if across else [""]):
        cells = [cell for cell in winner_map.cells if not across or cell.at[1] == row]
        parts = []
        for winner, stretch in groupby(cells, lambda cell: cell.winner):
            first, *later = (along.labels[cell.at[0]] + ("*" if cell.runner_up else "") for cell in stretch)
            where = f"{first} to {later[-1]}" if later else first
            parts.append(f"{short_name(winner) if winner else 'nothing'} at {where}")
        heading = f"{across[0].name}={label}, " if across else ""
        sentences.append(f"{heading}by {along.name}: {'; '.join(parts)}")
    if any("*" in sentence for sentence in sentences):
        sentences.append("* There, another placement is too close to tell apart.")
    return sentences


def status(entry: Ranked) -> str:
    """Return the ranking table's remark on a placement: why it is ruled out, or how it stands out."""
    if not entry.eligible:
        return "; ".join(entry.unmet) if entry.sustainable else f"unsustainable: {'; '.join(entry.obstacles)}"
    spoiled = entry.measured is not None and entry.basis == "predicted"
    marks = {"tied with the first": entry.tied_with_first, "Pareto": entry.pareto, "runs spoiled": spoiled}
    return ", ".join(mark for mark, applies in marks.items() if applies)


def _value(entry: Ranked, figure: str) -> str:
    if figure not in FIGURES:
        text = figure_text(figure, entry.figure(figure))
        return f"{text} (predicted)" if entry.basis == "predicted" else text
    if entry.basis == "predicted" or not entry.measured:
        return f"{milliseconds(entry.figure(figure))} ms (predicted)"
    return f"{with_interval(getattr(entry.measured, figure))} ms ({counted(entry.measured.runs, 'run')})"
