"""Finds the seizures of a run that are neither found nor missed, as their signal ended too soon."""

from collections.abc import Iterable

from seizbed.eeg.recording import Span
from seizbed.evaluation.scoring import fair_chance_s, is_cut_short, seizure_at
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_benchmarks.results.run import AlarmReceipt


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
