"""Decisions to alarms: one alarm for one seizure."""

from dataclasses import dataclass

from pydantic import Field

from seizbed.settings import Settings
from seizbed.stages.classify import labels
from seizbed.stages.rows import Rows


class AlarmRule(Settings):
    """`windows` seizure decisions in a row raise an alarm. `quiet_s` without one ends it."""

    windows: int = Field(ge=1)
    quiet_s: float = Field(ge=0)


@dataclass
class Alarm:
    patient: str
    raised_sample: int  # the end of the window that fired
    last_sample: int  # the end of its latest seizure window; grows while the alarm lasts


@dataclass
class _Watch:
    end_sample: int
    streak: int = 0
    alarm: Alarm | None = None


class AlarmStage:
    def __init__(self, rule: AlarmRule, *, hop_samples: int, sampling_rate: float) -> None:
        self._needed = rule.windows
        self._quiet_samples = rule.quiet_s * sampling_rate
        self._hop = hop_samples
        self._watches: dict[str, _Watch] = {}

    def __call__(self, decisions: Rows) -> list[Alarm]:
        """The alarms that these decisions raise."""
        raised = []
        for patient, end, seizure in zip(
            decisions.patients, decisions.end_samples, labels(decisions), strict=True
        ):
            watch = self._watches.get(patient)
            if watch is None or watch.end_sample + self._hop != end:  # a gap starts afresh
                watch = self._watches[patient] = _Watch(end)
            watch.end_sample = end
            watch.streak = watch.streak + 1 if seizure else 0
            if watch.alarm is None:
                if watch.streak >= self._needed:
                    watch.alarm = Alarm(patient, end, end)
                    raised.append(watch.alarm)
            elif seizure:
                watch.alarm.last_sample = end
            elif end - watch.alarm.last_sample >= self._quiet_samples:
                watch.alarm = None
        return raised
