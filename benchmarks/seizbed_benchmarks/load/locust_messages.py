"""What `seizbed load` and its Locust processes tell one another."""

from typing import Any, NamedTuple

import msgpack

from seizbed_simulators.patients.gateway_schedule import GatewaySchedule, UserSlot
from seizbed_simulators.patients.looped import LoopedPatients

# In the environment: the config's file, and the descriptor of a pipe for news. Orders come on standard input.
BRIEF_VARIABLE, NEWS_VARIABLE = "SEIZBED_BRIEF", "SEIZBED_NEWS"


class LoadConfig(NamedTuple):
    looped: LoopedPatients
    chunks_per_hop: int
    slots: list[UserSlot]
    open_ended: bool  # users come and go, as the web page says; a slot's stream begins when it is taken
    entrances: dict[int, str]  # to the replicas of preprocess
    watched: list[tuple[str, str]]  # each service that may shed or decide, and its address
    shed_after_s: float

    def schedule(self, slot: UserSlot) -> GatewaySchedule:
        return GatewaySchedule(
            slot,
            chunk_samples=self.looped.chunk_samples,
            sampling_rate=self.looped.tables[0].montage.sampling_rate,
            chunks_per_hop=self.chunks_per_hop,
        )

    def packed(self) -> bytes:
        packed: bytes = msgpack.packb(self._asdict() | {"looped": self.looped.plain()})
        return packed

    @classmethod
    def unpacked(cls, packed: bytes) -> "LoadConfig":
        plain: dict[str, Any] = msgpack.unpackb(packed, strict_map_key=False)
        plain.update(
            looped=LoopedPatients.from_plain(plain["looped"]),
            slots=[UserSlot(*each) for each in plain["slots"]],
        )
        return cls(**plain)


class Sent(NamedTuple):
    """A user's account of itself, when it has finished."""

    slot: UserSlot
    ticks: int  # of its schedule, that came due
    chunks_sent: int
    chunks_shed: int
    bytes_sent: int
    clock_uncertainty_ms: float
