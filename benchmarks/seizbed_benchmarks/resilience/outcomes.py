"""Each seizure's alarm, against what the same detector does undisturbed."""

from collections.abc import Iterator

from seizbed.detection import detect
from seizbed.scoring import seizure_at
from seizbed_benchmarks.plan import Plan
from seizbed_benchmarks.resilience.results import IN_TIME, LATE, MISSED, UNDETECTED, Outcome, SeizureOutcome
from seizbed_benchmarks.results import HeardAlarm

LATE_AFTER_S = 3.0


def seizure_outcomes(plan: Plan, alarms: list[HeardAlarm], caregivers: list[str]) -> Iterator[SeizureOutcome]:
    recordings = {
        piece.recording for each in plan.patients for piece in each.pieces if piece.recording.seizures
    }
    undisturbed = {recording: detect(plan.model, recording).alarms for recording in recordings}
    by_seizure: dict[tuple[str, float | None, str], list[HeardAlarm]] = {}
    for alarm in alarms:
        by_seizure.setdefault((alarm.patient, alarm.onset_s, alarm.caregiver), []).append(alarm)
    for patient in plan.patients:
        origin_s, seizures = plan.origins_s[patient.name], patient.seizures
        fired_s = [
            start / patient.sampling_rate + alarm.start_s
            for start, recording in patient.pieces
            for alarm in undisturbed.get(recording, ())
        ]
        for seizure in seizures:
            due_s = next((origin_s + at_s for at_s in fired_s if seizure_at(at_s, seizures) == seizure), None)
            yield SeizureOutcome(
                patient=patient.name,
                onset_s=seizure.start_s,
                start_s=round(origin_s + seizure.start_s, 3),
                end_s=round(origin_s + seizure.end_s, 3),
                outcomes={
                    name: _outcome(by_seizure.get((patient.name, seizure.start_s, name), []), origin_s, due_s)
                    for name in caregivers
                },
            )


def _outcome(alarms: list[HeardAlarm], origin_s: float, due_s: float | None) -> Outcome:
    if not alarms:
        return Outcome(verdict=UNDETECTED if due_s is None else MISSED, heard_s=None, delay_s=None, alarms=0)
    heard_s, own_due_s = min(
        (origin_s + alarm.raised_s + alarm.system_delay_ms / 1e3, origin_s + alarm.raised_s)
        for alarm in alarms
    )
    delay_s = heard_s - (own_due_s if due_s is None else due_s)
    return Outcome(
        verdict=LATE if delay_s > LATE_AFTER_S else IN_TIME,
        heard_s=round(heard_s, 3),
        delay_s=round(delay_s, 3),
        alarms=len(alarms),
    )
