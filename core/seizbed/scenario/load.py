"""The settings of a load test, and the replicas of the services."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from seizbed.errors import InputError, unknown_name
from seizbed.settings import Settings
from seizbed.topology.placement import MOVABLE

MAX_PATIENTS = 100_000


class Surge(Settings):
    """Extra patients who join a load test for a while. It may also be written as PATIENTS:START:SECONDS."""

    patients: int = Field(ge=1, le=MAX_PATIENTS)
    start_s: float = Field(ge=0)
    duration_s: PositiveFloat

    @model_validator(mode="before")
    @classmethod
    def _from_shorthand(cls, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        if given.count(":") != 2:
            raise InputError(f'"{given}" is not a surge. Write PATIENTS:START:SECONDS, such as 4000:10:30.')
        return dict(zip(cls.model_fields, given.split(":"), strict=True))


class Load(Settings):
    """The settings under `load:` in a scenario."""

    shape: Literal["gateways", "patients"] = "gateways"  # what has a connection of its own
    per_gateway: int = Field(default=2_500, ge=1, le=5_000)
    seizing: float = Field(default=0.05, ge=0, le=1)  # the share of synthetic patients with seizures
    surge: Surge | None = None
    p99_ms: PositiveFloat = 250  # the budget for the 99th percentile of latency
    workers: int = Field(default=0, ge=0, le=256)  # how many Locust workers run on the host
    kernels: Literal["auto", "numpy", "numba"] = "auto"

    @property
    def per_connection(self) -> int:
        """The number of patients who share one connection."""
        return self.per_gateway if self.shape == "gateways" else 1


def _replicas(given: Any) -> Any:
    """Return the replicas by service, from one number for all, `features=3,classify=2`, or a mapping."""
    if isinstance(given, str) and "=" in given:
        pairs = [[word.strip() for word in pair.partition("=")[::2]] for pair in given.split(",")]
        if len(dict(pairs)) < len(pairs):
            raise InputError(f'replicas "{given}" name a service twice. Give each one number.')
        given = dict(pairs)
    if not isinstance(given, dict):
        return dict.fromkeys(MOVABLE, given)
    if unknown := [service for service in given if service not in MOVABLE]:
        raise InputError(unknown_name("service", str(unknown[0]), MOVABLE))
    return given


ReplicasField = Annotated[dict[str, Annotated[int, Field(ge=1, le=1_000)]], BeforeValidator(_replicas)]
