"""What a sweep ranks by, what it must meet, and what it varies."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from seizbed.errors import InputError, unknown_name
from seizbed.scenario.load import MAX_PATIENTS
from seizbed.settings import Settings
from seizbed.topology.placement import MOVABLE, TIERS
from seizbed.topology.shorthand import LinkField, NodeField

# What each objective minimises.
OBJECTIVES = {
    "bedside": "bedside_ms",
    "remote": "remote_ms",
    "energy": "power_w",
    "uplink": "uplink_kbps",
    "cost": "monthly_cost",
}
_USUAL_VALUES: dict[str, list[Any]] = {
    "rtt_ms": [0.5, 1, 2, 5, 10, 20, 50, 200],
    "up_mbps": [0.03, 0.1, 0.3, 1, 3, 10, 100],
    "patients": [1, 4, 16, 64, 250, 1000],
    "link": ["lan", "fibre", "wifi", "cable", "lte", "3g", "nb-iot"],
    "edge": ["pi5", "pi4", "pi3", "pi-zero2"],
}
AXIS_NICKNAMES = {"rtt": "rtt_ms", "bandwidth": "up_mbps", "board": "edge"}


class Limits(Settings):
    """The most that a placement may take, but for `battery_h`, which is the least."""

    p99_ms: PositiveFloat | None = None
    bedside_ms: PositiveFloat | None = None
    remote_ms: PositiveFloat | None = None
    power_w: PositiveFloat | None = None
    battery_h: PositiveFloat | None = None
    uplink_kbps: NonNegativeFloat | None = None
    monthly_gb: PositiveFloat | None = None
    monthly_cost: NonNegativeFloat | None = None


class Prices(Settings):
    """The prices behind a placement's cost, in any one currency.

    What has no price is left out of the cost.
    """

    per_gb: NonNegativeFloat | None = None
    per_core_hour: NonNegativeFloat | None = None  # in the cloud
    per_kwh: NonNegativeFloat | None = None  # at the edge

    @property
    def given(self) -> bool:
        """Whether any price is set."""
        return bool(self.model_dump(exclude_none=True))


class Vary(Settings):
    """The axes of a map. One that is named without values gets the usual ones."""

    rtt_ms: tuple[Annotated[float, Field(ge=0, le=10_000)], ...] = ()
    up_mbps: tuple[Annotated[float, Field(ge=0.001)], ...] = ()
    patients: tuple[Annotated[int, Field(ge=1, le=MAX_PATIENTS)], ...] = ()
    link: tuple[LinkField, ...] = ()
    edge: tuple[NodeField, ...] = ()

    @property
    def axes(self) -> dict[str, tuple[Any, ...]]:
        """The values of each axis that is varied, by its name."""
        return {name: values for name, values in self if values}

    @model_validator(mode="before")
    @classmethod
    def _from_shorthand(cls, given: Any) -> Any:
        if isinstance(given, str):
            given = [given]
        if isinstance(given, list):
            given = dict.fromkeys(map(str, given))
        if not isinstance(given, dict):
            return given
        axes = {}
        for word, values in given.items():
            name = AXIS_NICKNAMES.get(word, word)
            if name not in _USUAL_VALUES:
                raise InputError(unknown_name("axis", word, _USUAL_VALUES))
            if isinstance(values, str):
                values = values.split(",")
            axes[name] = _USUAL_VALUES[name] if values is None else values
        return axes

    @field_validator("rtt_ms", "up_mbps", "patients")
    @classmethod
    def _rising(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(values)))

    @model_validator(mode="after")
    def _two_at_most(self) -> Self:
        if len(self.axes) > 2:
            raise InputError(f"a map has two axes, and this varies {', '.join(self.axes)}. Keep two.")
        return self


class Sweep(Settings):
    """The settings under `sweep:` in a scenario."""

    rank_by: Literal["bedside", "remote", "energy", "uplink", "cost"] = "bedside"
    limits: Limits = Limits()
    prices: Prices = Prices()
    battery_wh: PositiveFloat = 37  # a power bank of 10,000 mAh
    measure: int = Field(default=6, ge=0, le=len(TIERS) ** len(MOVABLE))  # how many placements are measured
    vary: Vary | None = None  # None: round trip and board, by prediction alone
    # With `vary`, this many points of the map are checked by real runs, beside a border between two winners.
    checks: int = Field(default=3, ge=0, le=100)
    max_hours: PositiveFloat = 12
