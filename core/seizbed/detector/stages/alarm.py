"""Turns decisions into alarms: one alarm for one seizure."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, Self, TypeAlias

from pydantic import Field

from seizbed.detector.rows import Rows
from seizbed.detector.stages.classify import SEIZURE_ABOVE
from seizbed.settings import Settings


class Streak(Settings):
    """An alarm rule: `needed` seizure decisions in a row raise an alarm. `quiet_s` without one ends it."""

    kind: Literal["streak"] = "streak"
    needed: int = Field(ge=1)
    quiet_s: float = Field(ge=0)

    def step(self, level: float, score: float, hop_s: float) -> float:
        """Return the length of the streak after one more window's score."""
        return level + 1 if score > SEIZURE_ABOVE else 0

    def scaled(self, factor: float) -> Self:
        """Return this rule, needing `factor` times as many decisions, and at least one."""
        return self.model_copy(update={"needed": max(round(self.needed * factor), 1)})


class Evidence(Settings):
    """An alarm rule by Page's cumulative sum: scores above `neutral` add to it, and those below take from it.

    A certain seizure adds 1 each second, and `needed` raises an alarm. `quiet_s` without a seizure decision
    ends it.
    """

    kind: Literal["evidence"] = "evidence"
    needed: float = Field(gt=0)
    neutral: float = Field(ge=SEIZURE_ABOVE, lt=1)
    quiet_s: float = Field(ge=0)

    def step(self, level: float, score: float, hop_s: float) -> float:
        """Return the sum after one more window's score."""
        added = (score - self.neutral) / (1 - self.neutral) * hop_s
        return max(0.0, level + added)  # in this order, NaN gives 0

    def scaled(self, factor: float) -> Self:
        """Return this rule, needing `factor` times as much evidence."""
        return self.model_copy(update={"needed": self.needed * factor})


AlarmRule: TypeAlias = Streak | Evidence


@dataclass
class Alarm:
    """One patient's alarm. The stage that raised it updates it until it ends."""

    patient: str
    raised_sample: int  # the end of the window that fired
    last_sample: int  # the end of its latest seizure window; grows while the alarm lasts
    ended: bool = field(default=False, compare=False)  # by quiet, not by a gap
    # The end of the first window since the rule began afresh.
    watched_from_sample: int = field(default=0, compare=False)


@dataclass
class _RuleState:
    """The state of the alarm rule for one patient."""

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
        self._states: dict[str, _RuleState] = {}

    def forget(self, patients: Iterable[str]) -> None:
        """Free these patients' state."""
        for patient in patients:
            self._states.pop(patient, None)

    def __call__(self, decisions: Rows) -> list[Alarm]:
        """Return the alarms that these decisions raise."""
        raised = []
        patients, end_samples, scores = decisions
        for patient, end, score in zip(patients, end_samples, scores.tolist(), strict=True):
            state = self._states.get(patient)
            if state is None or (state.end_sample + self._hop != end and not self._bridge(state, end)):
                state = self._states[patient] = _RuleState(end, end)
            state.end_sample = end
            if state.alarm is None:
                state.level = self._rule.step(state.level, score, self._hop_s)
                if state.level >= self._rule.needed:
                    state.alarm = Alarm(patient, end, end, watched_from_sample=state.first_sample)
                    state.level = state.unseen_samples = 0
                    raised.append(state.alarm)
            elif score > SEIZURE_ABOVE:
                state.alarm.last_sample, state.unseen_samples = end, 0
            elif end - state.alarm.last_sample - state.unseen_samples >= self._quiet_samples:
                state.alarm.ended, state.alarm = True, None
        return raised

    def _bridge(self, state: _RuleState, end: int) -> bool:
        """Count the gap before the window that ends at `end`, and return whether the state outlasts it."""
        if not 0 < end - state.end_sample <= self._quiet_samples + self._window:
            return False
        state.unseen_samples += min(end - state.end_sample - self._hop, self._window)
        return not state.alarm or end - state.alarm.last_sample - state.unseen_samples <= self._quiet_samples
