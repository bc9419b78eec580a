import pytest

from seizbed_proto.v1.control_pb2 import Assignment, Ward
from seizbed_services.runtime.mode import (
    Buffered,
    DiscoveredReplicas,
    FailoverRole,
    ListedReplicas,
    OneHop,
    mode_of,
)


@pytest.mark.parametrize(
    ("fields", "route"),
    [
        ({}, OneHop("a:1")),
        ({"buffer_s": 5}, Buffered("a:1", 5, None)),
        ({"buffer_s": 5, "standby_hop": "s:2"}, Buffered("a:1", 5, "s:2")),
        ({"buffer_s": 5, "next_replicas": {1: "b:1"}}, ListedReplicas({1: "b:1"})),
        ({"discover": True, "next_replicas": {1: "b:1"}}, DiscoveredReplicas("a:1")),
    ],
)
def test_an_assignment_gives_one_route(fields, route):
    assert mode_of(Assignment(next_hop="a:1", **fields)).route == route


@pytest.mark.parametrize(
    ("fields", "role"),
    [
        ({}, FailoverRole.NONE),
        ({"has_standby": True}, FailoverRole.PRIMARY),
        ({"ward": Ward()}, FailoverRole.PRIMARY),
        ({"ward": Ward(), "is_standby": True, "primary_broker": "b:1"}, FailoverRole.STANDBY),
    ],
)
def test_an_assignment_gives_one_role_in_a_failover(fields, role):
    assert mode_of(Assignment(**fields)).failover_role is role
