"""Decisions to alarms: one alarm for one seizure."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, Self, TypeAlias

from pydantic import Field

from seizbed.detector.rows import Rows
from seizbed.detector.stages.classify import SEIZURE_ABOVE
from seizbed.settings import Settings


class Streak(Settings):
    """`needed` seizure decisions in a row raise an alarm. `quiet_s` without one ends it."""

    kind: Literal["streak"] = "streak"
    needed: int = Field(ge=1)
    quiet_s: float = Field(ge=0)

    def step(self, level: float, score: float, hop_s: float) -> float:
        return level + 1 if score > SEIZURE_ABOVE else 0

    def scaled(self, factor: float) -> Self:
        return self.model_copy(update={"needed": max(round(self.needed * factor), 1)})


class Evidence(Settings):
    """Page's cumulative sum. Scores above `neutral` add to it, and scores below take from it.

    A certain seizure adds 1 each second, and `needed` raises an alarm. `quiet_s` without a seizure
    decision ends it.
    """

    kind: Literal["evidence"] = "evidence"
    needed: float = Field(gt=0)
    neutral: float = Field(ge=SEIZURE_ABOVE, lt=1)
    quiet_s: float = Field(ge=0)

    def step(self, level: float, score: float, hop_s: float) -> float:
        added = (score - self.neutral) / (1 - self.neutral) * hop_s
        return max(0.0, level + added)  # in this order, NaN gives 0

    def scaled(self, factor: float) -> Self:
        return self.model_copy(update={"needed": self.needed * factor})


AlarmRule: TypeAlias = Streak | Evidence


@dataclass
class Alarm:
    patient: str
    raised_sample: int  # the end of the window that fired
    last_sample: int  # the end of its latest seizure window; grows while the alarm lasts
    ended: bool = field(default=False, compare=False)  # by quiet, not by a gap
    watched_from_sample: int = field(
        default=0, compare=False
    )  # the first decision since the rule began afresh


@dataclass
class _Watch:
    first_sample: int
    end_sample: int
    level: float = 0
    alarm: Alarm | None = None
    unseen_samples: int = 0  # since the alarm's latest seizure window, and so not counted as quiet


class AlarmStage:
    """Follows each patient's decisions with an alarm rule.

    A gap of up to the rule's `quiet_s` loses no evidence and ends no alarm. After a longer one, the rule
    starts afresh. `window_samples` is what a decision needs, and so what a gap costs beyond its length.
    """

    def __init__(
        self, rule: AlarmRule, *, hop_samples: int, sampling_rate: float, window_samples: int = 0
    ) -> None:
        self._rule = rule
        self._quiet_samples = rule.quiet_s * sampling_rate
        self._hop, self._hop_s = hop_samples, hop_samples / sampling_rate
        self._window = window_samples
        self._watches: dict[str, _Watch] = {}

    def forget(self, patients: Iterable[str]) -> None:
        for patient in patients:
            self._watches.pop(patient, None)

    def __call__(self, decisions: Rows) -> list[Alarm]:
        """The alarms that these decisions raise."""
        raised = []
        for patient, end, score in zip(
            decisions.patients, decisions.end_samples, decisions.values.tolist(), strict=True
        ):
            watch = self._watches.get(patient)
            if watch is None or (watch.end_sample + self._hop != end and not self._bridge(watch, end)):
                watch = self._watches[patient] = _Watch(end, end)
            watch.end_sample = end
            if watch.alarm is None:
                watch.level = self._rule.step(watch.level, score, self._hop_s)
                if watch.level >= self._rule.needed:
                    watch.alarm = Alarm(patient, end, end, watched_from_sample=watch.first_sample)
                    watch.level = watch.unseen_samples = 0
                    raised.append(watch.alarm)
            elif score > SEIZURE_ABOVE:
                watch.alarm.last_sample, watch.unseen_samples = end, 0
            elif end - watch.alarm.last_sample - watch.unseen_samples >= self._quiet_samples:
                watch.alarm.ended, watch.alarm = True, None
        return raised

    def _bridge(self, watch: _Watch, end: int) -> bool:
        """Whether the watch carries on across the gap before the window that ends here."""
        if not 0 < end - watch.end_sample <= self._quiet_samples + self._window:
            return False
        watch.unseen_samples += min(end - watch.end_sample - self._hop, self._window)
        return not watch.alarm or end - watch.alarm.last_sample - watch.unseen_samples <= self._quiet_samples
