"""The EEG around each alarm of a comparison."""

from typing import NamedTuple

from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_benchmarks.report import eeg
from seizbed_benchmarks.results.run import HeardAlarm, RunResult

_BEFORE_ONSET_S, _BEFORE_ALARM_S, _LONGEST_BEFORE_S, _AFTER_S = 4, 8, 30, 4

# One alarm, as each caregiver got it in each run.
Arrivals = list[tuple[RunResult, HeardAlarm]]


class Trace(NamedTuple):
    """An alarm, its arrivals in every run, and the EEG around it."""

    alarm: HeardAlarm
    arrivals: Arrivals
    strip: eeg.Strip


def distinct_alarms(runs: list[RunResult]) -> list[Arrivals]:
    """Return each alarm once, in order of time, with every run and caregiver that had it."""
    alarms: dict[tuple[float, str], Arrivals] = {}
    for run in runs:
        for alarm in run.alarms:
            alarms.setdefault((alarm.raised_s, alarm.patient), []).append((run, alarm))
    return [alarms[key] for key in sorted(alarms)]


def trace(plan: TimedPlan, arrivals: Arrivals) -> Trace:
    """Draw the EEG from before an alarm's onset until shortly after the alarm."""
    alarm = arrivals[0][1]
    patient = next(patient for patient in plan.patients if patient.name == alarm.patient)
    part = patient.part_with(round(alarm.raised_s * patient.sampling_rate) - 1)
    before_s = min(max((alarm.algorithm_delay_s or 0) + _BEFORE_ONSET_S, _BEFORE_ALARM_S), _LONGEST_BEFORE_S)
    strip = eeg.draw(
        plan.model.frontend,
        part.recording,
        alarm.raised_s - before_s,
        alarm.raised_s + _AFTER_S,
        origin_s=part.start / patient.sampling_rate,
    )
    return Trace(alarm, arrivals, strip)
