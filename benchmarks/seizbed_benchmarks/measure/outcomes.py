"""Judges each seizure's alarm against the one that the same detector raises undisturbed."""

from collections.abc import Iterable, Iterator

from seizbed.eeg.recording import Span
from seizbed.evaluation.scoring import fair_chance_s, is_cut_short, seizure_at
from seizbed.topology.placement import Placement
from seizbed_benchmarks.measure.coverage import warning_deadline_s
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_benchmarks.results.faults import (
    CUT_OFF,
    IN_TIME,
    LATE,
    MISSED,
    UNDETECTED,
    Outcome,
    SeizureOutcome,
)
from seizbed_benchmarks.results.run import AlarmReceipt, HeardAlarm
from seizbed_deploy.control.routes import path_delay_s
from seizbed_proto.timeliness import IN_TIME_S
from seizbed_simulators.caregiver.client import CAREGIVER_NODES


def seizure_outcomes(
    plan: TimedPlan,
    placement: Placement,
    alarms: list[HeardAlarm],
    caregivers: list[str],
    shown_unmonitored: dict[str, list[Span]],
) -> Iterator[SeizureOutcome]:
    """Yield each seizure, with whether and when each caregiver heard of it."""
    by_seizure: dict[tuple[str, float | None, str], list[HeardAlarm]] = {}
    for alarm in alarms:
        by_seizure.setdefault((alarm.patient, alarm.onset_s, alarm.caregiver), []).append(alarm)
    deadline_s, cut_off = warning_deadline_s(plan, placement), cut_off_seizures(plan, alarms)
    ways = {name: [*placement.nodes.values(), CAREGIVER_NODES[name]] for name in caregivers}
    for patient in plan.patients:
        origin_s, seizures = plan.origins_s[patient.name], patient.seizures
        for seizure in seizures:
            fired_s = plan.undisturbed_alarms_s(patient)
            due_s = next((origin_s + at_s for at_s in fired_s if seizure_at(at_s, seizures) == seizure), None)
            start_s = origin_s + seizure.start_s
            undetected = CUT_OFF if (patient.name, seizure.start_s) in cut_off else UNDETECTED
            yield SeizureOutcome(
                patient=patient.name,
                onset_s=seizure.start_s,
                start_s=round(start_s, 3),
                end_s=round(origin_s + seizure.end_s, 3),
                outcomes={
                    name: _outcome(
                        by_seizure.get((patient.name, seizure.start_s, name), []),
                        origin_s,
                        due_s,
                        unheard=undetected if due_s is None else MISSED,
                        usual_s=path_delay_s(plan.scenario, way, at_s=max(start_s, 0)),
                    )
                    for name, way in ways.items()
                },
                warned=any(
                    period.start_s <= (due_s or start_s) + deadline_s and period.end_s >= start_s
                    for period in shown_unmonitored[patient.name]
                ),
            )


def cut_off_seizures(plan: TimedPlan, alarms: Iterable[AlarmReceipt]) -> set[tuple[str, float]]:
    """Return the patient and onset of each seizure that was cut short before the detector could alarm.

    If the detector does alarm on that much signal when undisturbed, the run lost the alarm: that is a miss.
    """
    heard = {(alarm.patient, alarm.onset_s) for alarm in alarms}
    needed_s = fair_chance_s(plan.model)
    cut_off = set()
    for patient in plan.patients:
        rate = patient.sampling_rate
        signal = [Span(part.start / rate, part.stop / rate) for part in patient.parts]
        for seizure in patient.seizures:
            if (patient.name, seizure.start_s) in heard or not is_cut_short(seizure, signal, needed_s):
                continue
            if not any(seizure_at(at_s, [seizure]) for at_s in plan.undisturbed_alarms_s(patient)):
                cut_off.add((patient.name, seizure.start_s))
    return cut_off


def _outcome(
    alarms: list[HeardAlarm], origin_s: float, due_s: float | None, *, unheard: str, usual_s: float
) -> Outcome:
    """Judge the first of one seizure's alarms to reach one caregiver.

    `due_s` is when the undisturbed detector fires, if it does. `unheard` is the verdict if there is no alarm.
    `usual_s` is what the links add with no fault.
    """
    if not alarms:
        return Outcome(verdict=unheard, heard_s=None, delay_s=None, alarms=0)
    heard_s, alarm_due_s = min(
        (origin_s + alarm.raised_s + alarm.system_delay_ms / 1e3, origin_s + alarm.raised_s)
        for alarm in alarms
    )
    delay_s = heard_s - (alarm_due_s if due_s is None else due_s)
    return Outcome(
        verdict=LATE if delay_s > usual_s + IN_TIME_S else IN_TIME,
        heard_s=round(heard_s, 3),
        delay_s=round(delay_s, 3),
        alarms=len(alarms),
    )
