"""When to retrain, and from how much of the archive."""

from typing import Any, Literal, NamedTuple

from pydantic import Field, field_validator, model_validator

from seizbed.errors import InputError, unknown_name
from seizbed.settings import Settings

_DAY_S = 86_400
_LONGEST_S = 3_650 * _DAY_S


class _Schedule(NamedTuple):
    """How often a named schedule retrains, and how far back it looks."""

    every_s: float
    window_s: float | None  # None: the whole archive


SCHEDULES = {
    "weekly": _Schedule(7 * _DAY_S, None),
    "daily": _Schedule(_DAY_S, 7 * _DAY_S),
    "recent": _Schedule(20 * 60, 3 * 3_600),
}


class RetrainingSettings(Settings):
    """The settings of retraining. A schedule's name alone also stands for them."""

    schedule: str = "weekly"
    # These override the schedule's figures, so that a short run can have several rounds.
    every_s: float | None = Field(default=None, ge=0.1, le=_LONGEST_S)
    window_s: float | None = Field(default=None, ge=1, le=_LONGEST_S)
    unmarked: Literal["non-seizure", "unknown"] = "non-seizure"  # signal that nobody has reviewed
    seed: int = Field(default=0, ge=0, lt=2**32)

    @property
    def period_ns(self) -> int:
        """The time from one round to the next."""
        return round((self.every_s or SCHEDULES[self.schedule].every_s) * 1e9)

    @property
    def look_back_ns(self) -> int | None:
        """How much of the newest archive a round uses. None means all of it."""
        window_s = self.window_s or SCHEDULES[self.schedule].window_s
        return round(window_s * 1e9) if window_s else None

    def next_round_ns(self, start_ns: int, now_ns: int) -> int:
        """Return when the next round is due.

        Rounds are due whole periods after the start. Those that a long round overran are left out.
        """
        return start_ns + (max(now_ns - start_ns, 0) // self.period_ns + 1) * self.period_ns

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, given: Any) -> Any:
        return {"schedule": given} if isinstance(given, str) else given

    @field_validator("schedule")
    @classmethod
    def _known_schedule(cls, name: str) -> str:
        if name not in SCHEDULES:
            raise InputError(unknown_name("retraining schedule", name, SCHEDULES))
        return name
