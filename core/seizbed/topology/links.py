"""A link's settings: steady, on a schedule, or following a Mahimahi trace."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PlainSerializer, PlainValidator, field_validator

from seizbed.errors import InputError
from seizbed.files import check_size, read_text
from seizbed.settings import Settings
from seizbed.topology.radios import RadioName

PACKET_BYTES = 1448  # the payload of a full TCP segment, in a packet of 1,500
# By Mathis's law, TCP carries this / (rtt_ms * sqrt(loss)) Mbit/s. See docs/results/link-check.md.
_CUBIC_MBPS_MS = 14
_MAX_TRACE_BYTES = 64 * 2**20
_MAX_STAMP_MS = 7 * 86_400_000
_TRACE_FORMAT = "A Mahimahi trace has one whole number of milliseconds a line, in rising order."


@dataclass(frozen=True)
class Trace:
    """A Mahimahi trace. Each stamp is a chance to deliver one packet; after the last, it starts again."""

    name: str
    stamps_ms: tuple[int, ...] = field(repr=False)

    @property
    def length_s(self) -> float:
        """Return how long it lasts before it repeats."""
        return self.stamps_ms[-1] / 1000

    @property
    def mean_mbps(self) -> float:
        """Return its mean bandwidth."""
        return len(self.stamps_ms) * PACKET_BYTES * 8 / self.stamps_ms[-1] / 1000


def read_trace(path: Path) -> Trace:
    """Read a Mahimahi file. Raise InputError if it is not one."""
    check_size(path, _MAX_TRACE_BYTES, "Give a shorter trace.")
    return Trace(path.name, _stamps(read_text(path).splitlines(), str(path)))


def _stamps(lines: Iterable[str], source: str) -> tuple[int, ...]:
    stamps: list[int] = []
    for number, line in enumerate(lines, 1):
        if not (text := line.strip()):
            continue
        if not (text.isascii() and text.isdigit()):
            raise InputError(f"{source}, line {number}: {text[:40]!r} is not a stamp. {_TRACE_FORMAT}")
        if len(text) > 20 or (stamp := int(text)) > _MAX_STAMP_MS:
            raise InputError(
                f"{source}, line {number}: {text[:40]} ms is over a week. Count from the trace's start."
            )
        if stamps and stamp < stamps[-1]:
            raise InputError(f"{source}, line {number}: {stamp} comes after {stamps[-1]}. {_TRACE_FORMAT}")
        stamps.append(stamp)
    if not stamps or not stamps[-1]:
        raise InputError(f"{source} {'lasts no time' if stamps else 'is empty'}. {_TRACE_FORMAT}")
    return tuple(stamps)


def _trace(value: Any) -> Trace:
    """Read a trace from a path, or from the form in which results hold it."""
    if isinstance(value, Trace):
        return value
    if isinstance(value, str | Path):
        return read_trace(Path(value))
    if not isinstance(value, dict) or value.keys() != {"name", "stamps_ms"}:
        raise InputError("a trace is the path of a Mahimahi file. Give one path.")
    return Trace(str(value["name"]), _stamps(str(value["stamps_ms"]).split(), "the stored trace"))


_TraceField = Annotated[
    Trace,
    PlainValidator(_trace),
    PlainSerializer(lambda trace: {"name": trace.name, "stamps_ms": " ".join(map(str, trace.stamps_ms))}),
]


class Conditions(Settings):
    """A link's delay, bandwidth and loss at one time."""

    preset: str | None = None
    rtt_ms: float = Field(default=0, ge=0, le=10_000)
    jitter_ms: float = Field(default=0, ge=0, le=5_000)  # standard deviation, one way
    up_mbps: float | None = Field(default=None, ge=0.001)  # None: unlimited
    down_mbps: float | None = Field(default=None, ge=0.001)
    loss: float = Field(default=0, ge=0, lt=1)  # share of packets
    radio: RadioName | None = None  # for the energy estimate. None: unknown


class Step(Conditions):
    """The conditions that hold from a moment of a run on."""

    at_s: float = Field(ge=0, le=7 * 86_400)  # from the start of streaming


class Link(Conditions):
    """A link: its first conditions, and any schedule or traces that change them."""

    schedule: tuple[Step, ...] = ()
    # In place of the bandwidth.
    up_trace: _TraceField | None = None
    down_trace: _TraceField | None = None

    @property
    def steps(self) -> list[Step]:
        """Return the whole schedule, from 0 s."""
        return [
            Step(at_s=0, **{name: getattr(self, name) for name in Conditions.model_fields}),
            *self.schedule,
        ]

    @property
    def changes(self) -> bool:
        """Return whether it has a schedule or a trace."""
        return bool(self.schedule or self.up_trace or self.down_trace)

    @property
    def lasting(self) -> Conditions:
        """Return the conditions of its last step, which stay."""
        return (self, *self.schedule)[-1]

    def lasting_mbps(self, *, up: bool) -> float | None:
        """Return what it carries in the long run: a trace's mean, or the last step's bandwidth."""
        if trace := self.up_trace if up else self.down_trace:
            return trace.mean_mbps
        return self.lasting.up_mbps if up else self.lasting.down_mbps

    @property
    def cubic_mbps(self) -> float | None:
        """Return about what real TCP would carry. Loss slows a real sender, but not an emulated one."""
        last = self.lasting
        return _CUBIC_MBPS_MS / (last.rtt_ms * last.loss**0.5) if last.loss and last.rtt_ms else None

    @field_validator("schedule")
    @classmethod
    def _in_order(cls, steps: tuple[Step, ...]) -> tuple[Step, ...]:
        for before, after in pairwise(steps):
            if after.at_s <= before.at_s:
                raise InputError(
                    f"the step at {after.at_s:g} s comes after the one at {before.at_s:g} s. "
                    "Give the steps in rising order."
                )
        return steps
