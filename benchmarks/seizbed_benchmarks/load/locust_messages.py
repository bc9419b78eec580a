"""What `seizbed load` and its Locust processes tell one another."""

from typing import Any, NamedTuple

import msgpack

from seizbed_simulators.patients.gateway_schedule import GatewaySchedule, UserSlot
from seizbed_simulators.patients.looped import LoopedPatients

# In the environment: the config's file, and the descriptor of a pipe for the master's statuses.
# Commands go to its standard input.
CONFIG_VARIABLE, STATUS_VARIABLE = "SEIZBED_LOAD_CONFIG", "SEIZBED_LOAD_STATUS"


class LoadConfig(NamedTuple):
    """All that Locust needs to know to send a load test's signal."""

    looped: LoopedPatients
    chunks_per_hop: int
    slots: list[UserSlot]
    open_ended: bool  # users come and go, as the web page says; a slot's stream begins when it is taken
    entrances: dict[int, str]  # by replica of preprocess: the address at which Locust reaches it
    watched: list[tuple[str, str]]  # each service that may shed or decide, and its address
    shed_after_s: float

    @property
    def first_entrance(self) -> str:
        """Return the address of the replica whose clock Locust follows."""
        return next(iter(self.entrances.values()))

    def schedule(self, slot: UserSlot) -> GatewaySchedule:
        """Return when this slot's chunks are due."""
        samples, rate = self.looped.chunk_samples, self.looped.tables[0].montage.sampling_rate
        return GatewaySchedule(
            slot, chunk_samples=samples, sampling_rate=rate, chunks_per_hop=self.chunks_per_hop
        )

    def packed(self) -> bytes:
        """Return it as msgpack, signals included."""
        packed: bytes = msgpack.packb(self._asdict() | {"looped": self.looped.plain()})
        return packed

    @classmethod
    def unpacked(cls, packed: bytes) -> "LoadConfig":
        """Rebuild what `packed` gave."""
        plain: dict[str, Any] = msgpack.unpackb(packed, strict_map_key=False)
        plain["looped"] = LoopedPatients.from_plain(plain["looped"])
        plain["slots"] = [UserSlot(*slot) for slot in plain["slots"]]
        return cls(**plain)


class Sent(NamedTuple):
    """What one Locust user sent and shed, reported when it has finished."""

    slot: UserSlot
    ticks: int  # how many ticks of its schedule came due
    chunks_sent: int
    chunks_shed: int
    bytes_sent: int
    clock_uncertainty_ms: float

    @classmethod
    def from_plain(cls, fields: list[Any]) -> "Sent":
        """Rebuild it from the nested lists that msgpack and JSON make of it."""
        return cls(UserSlot(*fields[0]), *fields[1:])
