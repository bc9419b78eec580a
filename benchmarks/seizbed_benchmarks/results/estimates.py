"""Estimates power, battery life, data and cost from a run's busy time and bytes."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from pydantic import BaseModel

from seizbed.scenario.settings import Scenario
from seizbed.topology.links import PACKET_BYTES, Link
from seizbed.topology.nodes import HostNodes
from seizbed.topology.placement import CLOUD, SERVICES, Crossing, Placement
from seizbed.topology.radios import RADIOS, Traffic
from seizbed.topology.tree import Topology
from seizbed_benchmarks.results.run import ServiceLoad
from seizbed_simulators.caregiver.client import CAREGIVER_NODES

FRAME_BYTES = 14  # gRPC's and HTTP/2's, for each message
_HEADER_BYTES = 52  # TCP's and IPv4's, for each packet
_MONTH_H = 730  # the hours in an average month
_PING_S, _PING_BYTES = 60, 2  # MQTT's keep-alive, each way

Loads = Mapping[str, ServiceLoad]


class Estimate(BaseModel):
    """What a placement would use and cost.

    Power and battery are those of the node with the sensor, and null if it has no `idle_w`.
    """

    busy_cores: dict[str, float]  # by node: how many of its cores are busy on average
    board_w: float | None  # without the radio
    radio_w: float | None  # null if the link's radio is unknown
    power_w: float | None  # board and radio
    battery_h: float | None  # hours on the scenario's battery
    uplink_kbps: float  # payload, from the edge to the cloud
    monthly_gb: float  # both ways between them, with headers
    monthly_cost: float | None  # in the currency of the scenario's prices; null if it gives none

    def figure(self, name: str) -> float | None:
        """Return the field of this name."""
        value: float | None = getattr(self, name)
        return value


class _Flow(NamedTuple):
    """One stream of messages across one direction of one link."""

    way: Crossing
    bytes_per_s: float
    messages_per_s: float


def estimate(scenario: Scenario, nodes: HostNodes, placement: Placement, loads: Loads) -> Estimate:
    """Estimate what a placement uses and costs, from each service's load."""
    busy = busy_cores(nodes, placement, loads)
    topology = scenario.topology
    flows = [*_flows(topology, placement, loads), *_pings(topology, placement)]
    # A link's radio is charged to the node at its lower end.
    boards_w = {name: _board_w(scenario, name, busy[name]) for name in topology.uplinks}
    radios_w = {
        name: _radio_w(uplink.settings, uplink.name, flows) for name, uplink in topology.uplinks.items()
    }
    board_w, radio_w = boards_w[scenario.sensor_node], radios_w[scenario.sensor_node]
    power_w = None if board_w is None else board_w + (radio_w or 0)
    monthly_gb = sum(_wire_bytes_per_s(flows, "link")) * _MONTH_H * 3600 / 1e9
    total_w = sum(watts or 0 for watts in (*boards_w.values(), *radios_w.values()))
    prices = scenario.sweep.prices
    cost = (
        (prices.per_gb or 0) * monthly_gb
        + (prices.per_core_hour or 0) * busy[CLOUD] * _MONTH_H
        + (prices.per_kwh or 0) * total_w * _MONTH_H / 1000
    )
    uplink_mbps = offered_mbps(topology, placement, loads).get(Crossing("link", up=True), 0)
    return Estimate(
        busy_cores={name: round(cores, 5) for name, cores in busy.items()},
        board_w=None if board_w is None else round(board_w, 4),
        radio_w=None if radio_w is None else round(radio_w, 4),
        power_w=None if power_w is None else round(power_w, 4),
        battery_h=round(scenario.sweep.battery_wh / power_w, 2) if power_w else power_w,
        uplink_kbps=round(uplink_mbps * 1000, 2),
        monthly_gb=round(monthly_gb, 4),
        monthly_cost=round(cost, 4) if prices.given else None,
    )


def busy_cores(nodes: HostNodes, placement: Placement, loads: Loads) -> dict[str, float]:
    """Return how many cores of each node the services keep busy, at that node's speed."""
    busy = dict.fromkeys(nodes, 0.0)
    for service, node in placement.nodes.items():
        busy[node] += loads[service].host_cores * nodes[node].stretch(service)
    return busy


def offered_mbps(topology: Topology, placement: Placement, loads: Loads) -> dict[Crossing, float]:
    """Return the payload that each direction of each link has to carry."""
    offered: dict[Crossing, float] = {}
    for way, bytes_per_s, _ in _flows(topology, placement, loads):
        offered[way] = offered.get(way, 0) + bytes_per_s * 8e-6
    return offered


def strains_tcp(scenario: Scenario, placement: Placement, loads: Loads) -> bool:
    """Return whether a connection carries so much, over a lossy link, that real TCP might fall behind."""
    return any(
        flow.bytes_per_s * 8e-6 > (scenario.links[flow.way.link].cubic_mbps or math.inf) / 2
        for flow in _flows(scenario.topology, placement, loads)
    )


def _flows(topology: Topology, placement: Placement, loads: Loads) -> list[_Flow]:
    """Return what each service sends to the next, once for each link that it crosses."""
    flows = []
    for service, following in pairwise(SERVICES):
        for way in topology.crossings(placement.nodes[service], placement.nodes[following]):
            if messages_per_s := loads[service].messages_per_s:
                bytes_per_s = loads[service].bytes_per_s + FRAME_BYTES * messages_per_s
                flows.append(_Flow(way, bytes_per_s, messages_per_s))
    return flows


def _pings(topology: Topology, placement: Placement) -> list[_Flow]:
    """Return the MQTT keep-alives of each caregiver that is on another node than the broker."""
    return [
        _Flow(Crossing(link, up), _PING_BYTES / _PING_S, 1 / _PING_S)
        for node in CAREGIVER_NODES.values()
        for link, _ in topology.crossings(placement.nodes["alert"], node)
        for up in (True, False)
    ]


def _wire_bytes_per_s(flows: list[_Flow], link: str) -> tuple[float, float]:
    """Return the rates up and down, with each packet's header and an acknowledgement of every second one."""
    totals = {True: 0.0, False: 0.0}  # by whether the direction is up
    for way, bytes_per_s, messages_per_s in flows:
        if way.link == link:
            packets = math.ceil(bytes_per_s / messages_per_s / PACKET_BYTES)
            totals[way.up] += bytes_per_s + packets * messages_per_s * _HEADER_BYTES
            totals[not way.up] += math.ceil(packets / 2) * messages_per_s * _HEADER_BYTES
    return totals[True], totals[False]


def _board_w(scenario: Scenario, name: str, busy: float) -> float | None:
    """Return a node's power with `busy` cores at work, or None if its power is unknown."""
    node = scenario.node(name)
    if node.idle_w is None or node.full_w is None:
        return None
    return node.idle_w + (node.full_w - node.idle_w) * min(busy / (node.cores or 1), 1)


def _radio_w(link: Link, name: str, flows: list[_Flow]) -> float | None:
    """Return the mean power of a link's radio, or None if the radio is unknown."""
    if link.lasting.radio is None:
        return None
    up_mbps, down_mbps = (bytes_per_s * 8e-6 for bytes_per_s in _wire_bytes_per_s(flows, name))
    ways = ((up_mbps, link.lasting_mbps(up=True)), (down_mbps, link.lasting_mbps(up=False)))
    busy_share = min(sum(mbps / capacity_mbps for mbps, capacity_mbps in ways if capacity_mbps), 1)
    messages_per_s = max((flow.messages_per_s for flow in flows if flow.way.link == name), default=0)
    return RADIOS[link.lasting.radio].mean_w(Traffic(up_mbps, down_mbps, busy_share, messages_per_s))
