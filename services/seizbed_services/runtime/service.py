"""What every service is: where its work comes from, what it does with it, and where the results go.

`worker.py` calls these methods in a loop. `stream_service.py` has what all but the sensor share besides.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

from seizbed import clock
from seizbed.errors import InputError
from seizbed.topology.stages import next_stage
from seizbed_proto.blocks import Payload
from seizbed_proto.v1.control_pb2 import Assignment, Change, Changed, ServiceStatus
from seizbed_proto.v1.pipeline_pb2 import Montage
from seizbed_services.runtime.latency_meter import LatencyMeter
from seizbed_services.runtime.local_config import LocalConfig
from seizbed_services.runtime.metrics import Meters
from seizbed_services.runtime.mode import Buffered, DiscoveredReplicas, ListedReplicas, OneHop, mode_of
from seizbed_services.runtime.sending.outlet import NextHop, Outlet
from seizbed_services.runtime.sending.replicas import Replicas
from seizbed_services.runtime.sending.standby_tee import StandbyTee
from seizbed_simulators.node.timer import Timer


class Work(NamedTuple):
    """What a service is to do as one batch."""

    items: Any  # for `run_batch`
    oldest_ns: int  # when the first item began to wait
    host_lag_ns: int = 0  # how late the host woke the service for it


class Output(NamedTuple):
    """The results of one batch, and how much went into it."""

    payload: Payload
    blocks_in: int
    rows_in: int


class Service(ABC):
    """One stage of the pipeline in one run. It is built off the event loop, so it may take its time."""

    latency_meter: LatencyMeter | None = None  # in the service where latency ends

    def __init__(
        self, assignment: Assignment, meters: Meters, local_config: LocalConfig | None = None
    ) -> None:
        self.name = meters.registry.service  # as in the table of stages
        self.assignment, self.mode = assignment, mode_of(assignment)
        self.meters = meters
        self.local_config = local_config or LocalConfig()

    @abstractmethod
    async def next_work(self, timer: Timer) -> Work:
        """Wait until there is work, and return it."""

    @abstractmethod
    def run_batch(self, items: Any) -> Output:
        """Do the work. The CPU time of this call is what an emulated node stretches."""

    @abstractmethod
    def queue_length(self) -> int:
        """Return how many messages are waiting."""

    def open_outlet(self, montages: Iterable[Montage] = ()) -> Outlet:
        """Connect to the next service by the assignment's route. Each stream opens with these montages."""
        following = next_stage(self.name)
        assert following, "the last stage has an outlet of its own"
        connect = partial(
            NextHop,
            following,
            meters=self.meters,
            codec=self.assignment.codec,
            montages=list(montages),
            path_delay_ms=self.path_delay_ms,
        )
        match self.mode.route:
            case OneHop(address):
                return connect(address)
            case ListedReplicas() | DiscoveredReplicas():
                return Replicas(following, self.mode.route, connect)
            case Buffered():
                return StandbyTee(partial(connect, receipts=True), self.mode.route, self.meters)

    def path_delay_ms(self) -> int:
        """Return the delay that the links before this service add."""
        return 0

    def wire_step_ns(self) -> int:
        """Return how far rows' due times are ahead of this process's clock, on their way between services.

        Services that are started by hand, or fed by a device, share no clock, and so send the time of day.
        """
        return 0 if self.mode.shares_clock else clock.step_ns()

    def for_outlet(self, payload: Payload) -> Payload:
        """Return the results of a batch with their due times as the outlet needs them."""
        step_ns = self.wire_step_ns()
        if not step_ns:
            return payload
        return payload._replace(blocks=[block.shifted(step_ns) for block in payload.blocks])

    def begin(self, start_ns: int, *, resume: bool = False) -> None:
        """Note that the run's signal begins at this moment. With `resume`, it began before a restart."""
        self.expect_patients(self.assignment.care.patients, start_ns)

    def steer(self, change: Change) -> Changed:
        """Make a change to a running ward. Raises InputError if it is not one for this service."""
        if not change.HasField("admitted"):
            raise InputError(f"{self.name} cannot make this change.")
        self.expect_patients(change.admitted.patients, clock.now_ns())
        return Changed()

    async def reroute(self, outlet: Outlet, place: Assignment) -> None:
        """Send to the addresses of a new placement. `outlet` is the one that `open_outlet` gave."""
        if not isinstance(outlet, StandbyTee):
            raise InputError("only a service with a buffer and one next hop can take another.")
        await outlet.reroute(place.next_hop, place.standby_hop or None)

    def expect_patients(self, patients: Sequence[str], start_ns: int) -> None:  # noqa: B027
        """Note that these patients' signal begins at this moment, so that its absence is noticed."""

    def discharge(self, patients: list[str], until_ns: int) -> None:  # noqa: B027
        """Drop the state of patients who have left, and their rows that were due until then."""

    async def run_periodic_work(self) -> None:  # noqa: B027
        """Do the work that goes by the clock. It runs beside the batches until the run stops."""

    def update_metrics(self) -> None:  # noqa: B027
        """Count what could wait until the results had left."""

    def add_to_status(self, status: ServiceStatus) -> None:  # noqa: B027
        """Fill in the fields of the status that are this service's own."""

    async def close(self) -> None:  # noqa: B027
        """Drop what is waiting, and close what the service has opened."""
