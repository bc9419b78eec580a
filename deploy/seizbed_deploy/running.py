"""One run: route the pipeline for a placement, stream the patients through it, and gather the evidence."""

import os
import secrets
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial

from seizbed import clock
from seizbed.placement import CLOUD, EDGE, SERVICES, Placement
from seizbed.scenario import Scenario
from seizbed_deploy.control import Control
from seizbed_deploy.host_load import HostLoad
from seizbed_proto.v1 import control_pb2 as messages
from seizbed_proto.v1.pipeline_pb2 import Block
from seizbed_simulators.caregiver import CAREGIVER_NODES, Caregiver, Receipt

_CONNECT_TIMEOUT_S = 30
_LEAD_S = 0.1
DRAIN_S = 15  # how long a pipeline that is behind may go on after the last chunk was due
_POLL_S = 0.25
_COLLECT_S = 5


@dataclass(frozen=True)
class Evidence:
    run_id: str
    decisions: list[Block]
    receipts: list[Receipt]
    services: dict[str, messages.ServiceStatus]
    link: messages.LinkStatus
    host_busy: float  # the share of the host's cores in use while the patients streamed


def run_placement(
    control: Control,
    scenario: Scenario,
    placement: Placement,
    *,
    model: bytes,
    stream_s: float,
    on_progress: Callable[[float], None],
) -> Evidence:
    """`on_progress` gets the seconds streamed so far."""
    run_id = secrets.token_hex(4)
    addresses = _route(control, scenario, placement)
    control.call_all(
        "Configure",
        {name: _assignment(name, scenario, placement, run_id, addresses[name], model) for name in SERVICES},
    )
    patience_s = 10 * scenario.link.rtt_ms / 1000
    with ExitStack() as stack:
        caregivers = [
            stack.enter_context(closing(Caregiver(name, broker=addresses[name], run_id=run_id)))
            for name in CAREGIVER_NODES
        ]
        _await_connections(control, caregivers, _CONNECT_TIMEOUT_S + patience_s)
        load = HostLoad()
        decisions = _stream(control, stream_s, on_progress)
        host_busy = load.busy_share()
        control.wait_for(lambda: _status(control, "alert").finished, timeout_s=DRAIN_S + patience_s)
        for name in SERVICES[:-1]:
            control.call(name, "Stop", messages.StopRequest())
        _await_alarms(control, caregivers, DRAIN_S + patience_s)
        link = control.call("link", "Status", messages.StatusRequest())
        control.call("alert", "Stop", messages.StopRequest())
        receipts = [receipt for caregiver in caregivers for receipt in caregiver.receipts]
    services = {name: _status(control, name) for name in SERVICES}
    return Evidence(run_id, decisions + _collect(control), receipts, services, link, host_busy)


def _route(control: Control, scenario: Scenario, placement: Placement) -> dict[str, str]:
    """Where each service and caregiver connects: through the link if its peer is on the other node."""
    nodes, known = placement.nodes | CAREGIVER_NODES, control.processes.addresses
    nodes["broker"] = nodes["alert"]
    peers = dict(zip(SERVICES, (*SERVICES[1:], "broker"), strict=True)) | dict.fromkeys(
        CAREGIVER_NODES, "broker"
    )
    direct = {client: known[peer]["mqtt" if peer == "broker" else "grpc"] for client, peer in peers.items()}
    crossing = [client for client, peer in peers.items() if nodes[client] != nodes[peer]]
    assignment = messages.LinkAssignment(
        **scenario.link.model_dump(exclude={"preset"}),
        seed=scenario.seed,
        routes=[
            messages.Route(target=direct[client], from_edge=nodes[client] == EDGE) for client in crossing
        ],
    )
    return direct | dict(zip(crossing, control.call("link", "Configure", assignment).addresses, strict=True))


def _assignment(
    service: str, scenario: Scenario, placement: Placement, run_id: str, next_hop: str, model: bytes
) -> messages.Assignment:
    node_name = placement.nodes[service]
    node = scenario.cloud if node_name == CLOUD else scenario.edge
    return messages.Assignment(
        run_id=run_id,
        placement=placement.name,
        next_hop=next_hop,
        model=b"" if service == "sensor" else model,
        node=messages.Node(name=node_name, slowdown=node.slowdown, cores=node.cores),
        clock_offset_ns=clock.offset_ns(),
        replay=replay_of(scenario),
        record=True,
    )


def replay_of(scenario: Scenario) -> messages.Replay:
    return messages.Replay(
        data=os.fsencode(scenario.data.absolute()) if scenario.data else b"",
        patients=scenario.patients,
        duration_s=scenario.duration_s,
        seed=scenario.seed,
        chunk_s=scenario.chunk_s,
    )


def _await_connections(control: Control, caregivers: list[Caregiver], timeout_s: float) -> None:
    for name in SERVICES:
        if not control.wait_for(partial(_is_connected, control, name), timeout_s=timeout_s):
            raise control.processes.error(name, f"could not reach its next hop within {timeout_s:g} s")
    if not control.wait_for(
        lambda: all(each.subscribed.is_set() for each in caregivers), timeout_s=timeout_s
    ):
        raise control.processes.error("broker", f"did not accept the caregivers within {timeout_s:g} s")


def _stream(control: Control, stream_s: float, on_progress: Callable[[float], None]) -> list[Block]:
    """Let the schedule run. Little else is done here meanwhile, as the caregivers share this process."""
    start = messages.StartRequest()
    control.call_all("Start", dict.fromkeys((*SERVICES[1:], "link"), start))
    start.start_ns = clock.now_ns() + round(_LEAD_S * 1e9)
    control.call("sensor", "Start", start)
    decisions: list[Block] = []
    collect_at_s = _COLLECT_S
    while (elapsed_s := (clock.now_ns() - start.start_ns) / 1e9) < stream_s:
        control.processes.check()
        on_progress(max(elapsed_s, 0))
        if elapsed_s > collect_at_s:
            decisions += _collect(control)
            collect_at_s += _COLLECT_S
        time.sleep(min(_POLL_S, stream_s - elapsed_s + 0.02))
    on_progress(stream_s)
    return decisions


def _await_alarms(control: Control, caregivers: list[Caregiver], timeout_s: float) -> None:
    def delivered() -> bool:
        raised = _status(control, "alert").alarms
        return all(len(caregiver.receipts) >= raised for caregiver in caregivers)

    control.wait_for(delivered, timeout_s=timeout_s)


def _is_connected(control: Control, service: str) -> bool:
    return _status(control, service).connected


def _status(control: Control, service: str) -> messages.ServiceStatus:
    status: messages.ServiceStatus = control.call(service, "Status", messages.StatusRequest())
    return status


def _collect(control: Control) -> list[Block]:
    return [
        block
        for batch in control.stream("alert", "Collect", messages.CollectRequest())
        for block in batch.blocks
    ]
