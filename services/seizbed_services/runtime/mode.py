"""Checks an Assignment, and reads once from its fields which mode a service is to run in."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto

from seizbed.errors import InputError
from seizbed.topology.placement import NODE_NAME
from seizbed_proto.codec import codec_named
from seizbed_proto.transport import split_address
from seizbed_proto.v1.control_pb2 import Assignment


@dataclass(frozen=True)
class OneHop:
    """A route to one next service. The sender waits while that is full or away."""

    address: str


@dataclass(frozen=True)
class ListedReplicas:
    """A route to replicas of the next service whose addresses are known."""

    addresses: Mapping[int, str]  # by the replica's number


@dataclass(frozen=True)
class DiscoveredReplicas:
    """A route to whichever replicas of the next service a DNS name stands for at the time."""

    name: str  # HOST:PORT


@dataclass(frozen=True)
class Buffered:
    """A route that keeps up to `buffer_s` of what the next service cannot take, and may feed a standby."""

    address: str
    buffer_s: float
    standby_address: str | None


Route = OneHop | ListedReplicas | DiscoveredReplicas | Buffered


class FailoverRole(Enum):
    """The alert service's part in a failover."""

    NONE = auto()
    PRIMARY = auto()  # it has a standby, or is in a ward, which may be given one while it runs
    STANDBY = auto()


@dataclass(frozen=True)
class Mode:
    """The choices that an Assignment makes. Plain values, such as `chunk_s`, are read from it as they are."""

    route: Route
    failover_role: FailoverRole
    monitors_patients: bool  # it watches for silence and bad signal, and calls caregivers
    shares_clock: bool  # with the sensor and the other services
    is_ward: bool  # the run has no end, and can be steered
    may_restart: bool  # the run starts it again, with the same scratch folder, if it dies
    shed_after_s: float | None  # None: it never sheds, but holds its sender back


def mode_of(assignment: Assignment) -> Mode:
    """Return the mode that an assignment asks for."""
    return Mode(
        route=_route_of(assignment),
        failover_role=_failover_role_of(assignment),
        monitors_patients=assignment.HasField("care"),
        shares_clock=assignment.HasField("clock_offset_ns"),
        is_ward=assignment.HasField("ward"),
        may_restart=bool(assignment.buffer_s and assignment.care.patients),
        shed_after_s=assignment.shed_after_s or None,
    )


def check_assignment(assignment: Assignment) -> None:
    """Raise InputError if its run id, its node's name, its codec or one of its addresses cannot be used."""
    if not re.fullmatch(r"[A-Za-z0-9-]{1,64}", assignment.run_id) or not assignment.node.name:
        raise InputError("an assignment needs a run id of letters, digits and hyphens, and a node.")
    if not re.fullmatch(NODE_NAME, assignment.node.name):
        raise InputError("a node's name is 1 to 32 small letters, digits and underscores, a letter first.")
    try:
        codec_named(assignment.codec)
    except ValueError as error:
        raise InputError(f"{error}.") from None
    required = assignment.next_replicas.values() or [assignment.next_hop]
    for address in (*required, *filter(None, (assignment.standby_hop, assignment.primary_broker))):
        split_address(address)


def _route_of(assignment: Assignment) -> Route:
    if assignment.discover:
        return DiscoveredReplicas(assignment.next_hop)
    if assignment.next_replicas:
        return ListedReplicas(dict(assignment.next_replicas))
    if assignment.buffer_s:
        return Buffered(assignment.next_hop, assignment.buffer_s, assignment.standby_hop or None)
    return OneHop(assignment.next_hop)


def _failover_role_of(assignment: Assignment) -> FailoverRole:
    if assignment.primary_broker:
        return FailoverRole.STANDBY
    if assignment.has_standby or assignment.HasField("ward"):
        return FailoverRole.PRIMARY
    return FailoverRole.NONE
