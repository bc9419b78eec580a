"""One run: route the pipeline for a placement, stream the patients through it, and gather the evidence."""

import secrets
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from seizbed import clock
from seizbed.placement import CLOUD, EDGE, SERVICES, Placement
from seizbed.scenario import Scenario
from seizbed_deploy import clocks
from seizbed_deploy.control import Control
from seizbed_deploy.deployment import RunError
from seizbed_deploy.host_load import HostLoad
from seizbed_deploy.routes import NEXT_ROLES, caregivers_of, drill_client, open_routes
from seizbed_proto import alarms
from seizbed_proto.v1 import control_pb2 as messages
from seizbed_proto.v1.pipeline_pb2 import Block
from seizbed_simulators.caregiver import Caregiver, Receipt

_CONNECT_TIMEOUT_S = 30
_LEAD_S = 0.1
DRAIN_S = 15  # how long a pipeline that is behind may go on after the last chunk was due
_POLL_S = 0.25
_COLLECT_S = 5


class Probes(NamedTuple):
    """What a run records beyond its decisions and alarms."""

    drill_share: float = 0
    log_batches: bool = False


@dataclass(frozen=True)
class Evidence:
    run_id: str
    decisions: list[Block]
    caregivers: list[str]
    receipts: list[Receipt]
    drills: list[Receipt]
    identities: dict[str, messages.Identity]
    services: dict[str, messages.ServiceStatus]
    link: messages.LinkStatus
    clocks: clocks.Clocks
    host_busy: float  # the share of the host's cores in use while the patients streamed


def run_placement(
    control: Control,
    scenario: Scenario,
    placement: Placement,
    *,
    model: bytes,
    stream_s: float,
    on_progress: Callable[[float], None],
    link_seed: int,
    probes: Probes,
) -> Evidence:
    """The sensor must have its patients. `on_progress` gets the seconds streamed so far."""
    run_id = secrets.token_hex(4)
    control.place(placement)
    addresses = open_routes(control, scenario, seed=link_seed)
    identities = {name: control.identify(name) for name in SERVICES}
    emulated = any(identity.emulated for identity in identities.values())
    bounds = _bound_clocks(control)
    assignments = {
        name: messages.Assignment(
            run_id=run_id,
            placement=placement.name + " (emulated)" * emulated,  # so that Prometheus keeps QEMU apart
            next_hop=addresses[name],
            model=b"" if name == "sensor" else model,
            node=node_message(scenario, node, name, identities[name]),
            clock_offset_ns=bounds[name].middle_ns,
            chunk_s=scenario.chunk_s,
            record=True,
            log_batches=probes.log_batches,
            drill_share=probes.drill_share,
        )
        for name, node in placement.nodes.items()
    }
    control.call_all("Configure", assignments)
    roles = [*SERVICES, *["link"] * scenario.emulated]
    patience_s = patience_s_of(scenario)
    with ExitStack() as stack:
        caregivers = [
            stack.enter_context(closing(Caregiver(name, broker=addresses[name], run_id=run_id)))
            for name in caregivers_of(scenario)
        ]
        drilled = [
            stack.enter_context(
                closing(
                    Caregiver(name, broker=addresses[drill_client(name)], run_id=run_id, topic=alarms.DRILLS)
                )
            )
            for name in caregivers_of(scenario)
            if probes.drill_share
        ]
        _await_connections(control, caregivers + drilled, _CONNECT_TIMEOUT_S + patience_s)
        load = HostLoad()
        decisions = _stream(control, roles, stream_s, on_progress)
        host_busy = load.busy_share()
        control.wait_for(lambda: _status(control, "alert").finished, timeout_s=DRAIN_S + patience_s)
        _check_alive(control, roles)
        for name in SERVICES[:-1]:
            control.call(name, "Stop", messages.StopRequest())
        _await_alarms(control, caregivers, drilled, DRAIN_S + patience_s)
        link = control.call("link", "Status", messages.StatusRequest()) if scenario.emulated else None
        control.call("alert", "Stop", messages.StopRequest())
        receipts = [receipt for caregiver in caregivers for receipt in caregiver.receipts]
        drills = [receipt for caregiver in drilled for receipt in caregiver.receipts]
    services = {name: _status(control, name) for name in SERVICES}
    return Evidence(
        run_id=run_id,
        decisions=decisions + _collect(control),
        caregivers=caregivers_of(scenario),
        receipts=receipts,
        drills=drills,
        identities=identities,
        services=services,
        link=link or _payload_between_nodes(control, services),
        clocks=clocks.judge(bounds, _bound_clocks(control)),
        host_busy=host_busy,
    )


def patience_s_of(scenario: Scenario) -> float:
    """Ten round trips: how much longer than usual a run waits for anything."""
    return sum(max(step.rtt_ms for step in link.steps) for link in scenario.links.values()) / 100


def _bound_clocks(control: Control) -> dict[str, clocks.Bounds]:
    return clocks.pool({name: clocks.bound_clock(partial(control.identify, name)) for name in SERVICES})


def node_message(scenario: Scenario, name: str, service: str, identity: messages.Identity) -> messages.Node:
    """A real machine is left as it is. So is QEMU, which is already slower than any board."""
    if not scenario.emulated or identity.emulated:
        return messages.Node(name=name)
    node = scenario.node(name)
    return messages.Node(name=name, slowdown=node.slowdown_of(service), cores=node.cores)


def _payload_between_nodes(
    control: Control, services: dict[str, messages.ServiceStatus]
) -> messages.LinkStatus:
    """With no emulator to count the bytes, those that the services sent to the other node."""
    sent = dict.fromkeys((EDGE, CLOUD), 0)
    for name, following in NEXT_ROLES.items():
        if (node := control.instance(name).node) != control.instance(following).node:
            sent[node] += services[name].sent_bytes
    return messages.LinkStatus(uplink_bytes=sent[EDGE], downlink_bytes=sent[CLOUD])


def _await_connections(control: Control, caregivers: list[Caregiver], timeout_s: float) -> None:
    for name in SERVICES:
        if not control.wait_for(partial(_is_connected, control, name), timeout_s=timeout_s):
            raise control.error(name, f"could not reach its next hop within {timeout_s:g} s")
    if not control.wait_for(
        lambda: all(each.subscribed.is_set() for each in caregivers), timeout_s=timeout_s
    ):
        raise control.error("broker", f"did not accept the caregivers within {timeout_s:g} s")


def _stream(
    control: Control, roles: list[str], stream_s: float, on_progress: Callable[[float], None]
) -> list[Block]:
    """Let the schedule run. Little else is done here meanwhile, as the caregivers share this process."""
    start = messages.StartRequest(lead_ns=round(_LEAD_S * 1e9))
    control.call_all("Start", dict.fromkeys(roles[1:], start))
    start.start_ns = clock.now_ns() + start.lead_ns
    control.call("sensor", "Start", start)
    decisions: list[Block] = []
    collect_at_s = _COLLECT_S
    while (elapsed_s := (clock.now_ns() - start.start_ns) / 1e9) < stream_s:
        control.deployment.check()
        on_progress(max(elapsed_s, 0))
        if elapsed_s > collect_at_s:
            decisions += _collect(control)
            _check_alive(control, roles)
            collect_at_s += _COLLECT_S
        time.sleep(min(_POLL_S, stream_s - elapsed_s + 0.02))
    on_progress(stream_s)
    return decisions


def _check_alive(control: Control, roles: list[str]) -> None:
    """Not every runner hears of a death. The broker shares alert's node, so no link can part the two."""
    statuses = {role: control.call(role, "Status", messages.StatusRequest()) for role in roles}
    if len({statuses[name].run_id for name in SERVICES}) > 1:
        raise RunError("a service was restarted, or another command has taken it over. Run one at a time.")
    if not statuses["alert"].connected and not control.wait_for(
        partial(_is_connected, control, "alert"), timeout_s=3
    ):
        raise control.error("broker", "has stopped answering")


def _await_alarms(
    control: Control, caregivers: list[Caregiver], drilled: list[Caregiver], timeout_s: float
) -> None:
    def delivered() -> bool:
        sent = _status(control, "alert")
        return all(len(each.receipts) >= sent.alarms for each in caregivers) and all(
            len(each.receipts) >= sent.drills for each in drilled
        )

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
