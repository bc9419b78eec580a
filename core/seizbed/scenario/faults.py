"""What a scenario breaks, and when."""

import math
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from seizbed.eeg.recording import Span
from seizbed.errors import InputError, unknown_name
from seizbed.settings import Settings
from seizbed.topology.placement import SERVICES

OUTAGE, FLAP, KILL, SILENCE, FLAT, HANG = KINDS = ("outage", "flap", "kill", "silence", "flat", "hang")
PROCESS_KINDS = (KILL, HANG)  # those whose target is a service or the broker
KILLABLE = (*SERVICES, "broker")
_USUAL_PERIOD_S = 4.0
_MOST_FLAPS = 10_000


class Fault(Settings):
    """One fault that a run injects. It may also be written as KIND:START:SECONDS[:TARGET]."""

    kind: str
    start_s: float = Field(ge=0)
    duration_s: float = Field(ge=0, le=7 * 86_400)  # for a kill, the time until the process is started again
    target: str | None = None  # what is killed or hangs, or the patient whose sensor fails (None: all)
    period_s: float | None = Field(default=None, ge=0.1)  # a flapping link is down for the first half of each

    @property
    def spans(self) -> list[Span]:
        """The periods in which it is in effect: one, or for a flap each time that the link is down."""
        end_s = self.start_s + self.duration_s
        if self.kind != FLAP:
            return [Span(self.start_s, end_s)]
        period_s = self.period_s or _USUAL_PERIOD_S
        starts_s = [self.start_s + flap * period_s for flap in range(math.ceil(self.duration_s / period_s))]
        return [Span(start_s, min(start_s + period_s / 2, end_s)) for start_s in starts_s]

    @property
    def name(self) -> str:
        """Its kind and its target, such as "kill classify"."""
        return f"{self.kind} {self.target}" if self.target else self.kind

    @model_validator(mode="before")
    @classmethod
    def _from_shorthand(cls, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        words = [word.strip() for word in given.split(":", 3)]
        if len(words) < 3:
            raise InputError(
                f'"{given}" is not a fault. Write KIND:START:SECONDS[:TARGET], such as kill:10:2:classify.'
            )
        last = "period_s" if words[0].lower() == FLAP else "target"
        keys = ("kind", "start_s", "duration_s", last)
        return dict(zip(keys, [words[0].lower(), *words[1:]], strict=False))

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if self.kind not in KINDS:
            raise InputError(unknown_name("fault", self.kind, KINDS))
        if self.kind in PROCESS_KINDS and self.target not in KILLABLE:
            if self.target:
                raise InputError(unknown_name("service", self.target, KILLABLE))
            raise InputError(f"a {self.kind} needs a target. Add one of: {', '.join(KILLABLE)}.")
        if self.kind in (OUTAGE, FLAP) and self.target:
            raise InputError(f"{self.kind} cuts the link to the cloud, and has no target. Leave it out.")
        if self.kind != FLAP and self.period_s:
            raise InputError(f"only a flap has a period. Leave it out of this {self.kind}.")
        if self.kind != KILL and not self.duration_s:
            raise InputError(f"this {self.kind} lasts 0 s. Give it a length.")
        if self.kind == FLAP and self.duration_s / (self.period_s or _USUAL_PERIOD_S) > _MOST_FLAPS:
            raise InputError(f"the link would flap more than {_MOST_FLAPS:,} times. Give a longer period.")
        return self


def _outage(given: Any) -> Any:
    if isinstance(given, dict):
        return given | {"kind": OUTAGE}
    if isinstance(given, str) and given.count(":") != 1:
        raise InputError(f'"{given}" is not an outage. Write START:SECONDS, such as 10:5.')
    return f"{OUTAGE}:{given}" if isinstance(given, str) else given


Outage = Annotated[Fault, BeforeValidator(_outage)]
