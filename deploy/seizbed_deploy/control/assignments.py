"""Builds the assignments of every command: the messages that tell each service what to do in a run."""

import secrets
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from seizbed.scenario.faults import FLAT, SILENCE
from seizbed.scenario.settings import Scenario
from seizbed.topology.nodes import HostNodes
from seizbed.topology.placement import MOST_PROCESSES, Placement
from seizbed_deploy.control.routes import NEXT_ROLES, PRIMARY_BROKER, STANDBY_FEED, path_delay_s
from seizbed_deploy.deployment import GRPC_PORT, MQTT_PORT, STANDBY, Instance, dns_name, standby_role
from seizbed_proto.v1 import control_pb2 as messages

Hops = Mapping[int, str]  # the address of each replica of a peer, by its number


class RunKind(NamedTuple):
    """How a kind of run uses the services."""

    has_sensor: bool = False  # our sensor service sends the signal
    monitors_patients: bool = False  # it watches each patient's signal, and calls caregivers
    always_buffers: bool = False  # a backlog outlasts outages, even if the scenario plans none
    sheds: bool = False  # in overload it drops whole patients, instead of letting its queues grow


TIMED = RunKind(has_sensor=True, monitors_patients=True)  # compare, sweep and study
WARD = RunKind(has_sensor=True, monitors_patients=True, always_buffers=True)  # up
STANDALONE = RunKind(has_sensor=True, monitors_patients=True, always_buffers=True, sheds=True)  # serve --next
OUTSIDE_SIGNAL = RunKind(sheds=True)  # load and deploy, whose signal comes from outside


class Probes(NamedTuple):
    """What a run records beyond its decisions and alarms."""

    drill_share: float = 0
    log_batches: bool = False


def new_run_id() -> str:
    """Return a random id for a run."""
    return secrets.token_hex(4)


@dataclass(frozen=True)
class RunSpec:
    """What a command wants of one run."""

    kind: RunKind
    scenario: Scenario
    nodes: HostNodes
    placement: Placement
    model: bytes = b""  # empty if the services have been given theirs already
    patients: Sequence[str] = ()  # whose signal is due from the start
    probes: Probes = field(default_factory=Probes)
    ward: messages.Ward | None = None
    compiled: Collection[Instance] = ()  # the services that use numba's compiled kernels
    run_id: str = field(default_factory=new_run_id)


class ServiceFacts(NamedTuple):
    """What a service says of itself, and what it must add to its monotonic clock to give the run's time."""

    identity: messages.Identity
    clock_offset_ns: int


def base_assignment(
    kind: RunKind, scenario: Scenario, instance: Instance, *, run_id: str, label: str, hops: Hops | None
) -> messages.Assignment:
    """Return what a service needs to run by itself. With no `hops`, it finds the next one by DNS."""
    assignment = messages.Assignment(run_id=run_id, placement=label, node=messages.Node(name=instance.node))
    if hops is None:
        peer = NEXT_ROLES[instance.role]
        assignment.discover = peer != "broker"
        assignment.next_hop = f"{dns_name(peer)}:{MQTT_PORT if peer == 'broker' else GRPC_PORT}"
    else:
        assignment.next_hop = _first(hops)
        if len(hops) > 1:
            assignment.next_replicas.update(hops)
    if kind.monitors_patients:
        assignment.chunk_s = scenario.chunk_s
        assignment.care.caregivers = scenario.caregivers.model_dump_json() if scenario.caregivers else ""
    if kind.always_buffers or scenario.tests_resilience:
        assignment.buffer_s = scenario.buffer_s
    if kind.sheds:
        assignment.shed_after_s = scenario.shed_after_s
    return assignment


def assignments(
    spec: RunSpec, services: Mapping[Instance, ServiceFacts], hops: Mapping[str, Hops] | None
) -> dict[Instance, messages.Assignment]:
    """Return the assignment of each service of a run.

    `hops` has the addresses that each client sends to. It is None in a Swarm stack, where DNS gives them.
    """
    scenario, placement = spec.scenario, spec.placement
    under_qemu = any(facts.identity.emulated for facts in services.values())
    # With another label, Prometheus does not mix a run under QEMU with the others.
    label = f"{placement.name} (emulated)" if under_qemu else placement.name
    result = {}
    for service, facts in services.items():
        is_standby = service.replica == STANDBY
        result[service] = assignment = base_assignment(
            spec.kind,
            scenario,
            service,
            run_id=spec.run_id,
            label=f"{label} (standby)" if is_standby else label,
            hops=hops[service.name if is_standby else service.role] if hops else None,
        )
        assignment.MergeFrom(
            messages.Assignment(
                model=b"" if service.role == "sensor" else spec.model,
                node=_emulation(spec, service, facts.identity, services),
                clock_offset_ns=facts.clock_offset_ns,
                record=True,
                log_batches=spec.probes.log_batches,
                drill_share=0 if is_standby else spec.probes.drill_share,
                compiled=service in spec.compiled,
                is_standby=is_standby,
                sensor_faults=_sensor_faults(scenario) if service.role == "sensor" else (),
                ward=spec.ward,
            )
        )
        if spec.kind.monitors_patients:
            assignment.care.patients.extend(spec.patients)
            assignment.care.path_delay_ms = round(1e3 * path_delay_s(scenario, [*placement.nodes.values()]))
    if hops and scenario.standby_of(placement):
        by_name = {service.name: assignment for service, assignment in result.items()}
        by_name[placement.last_before_cloud].standby_hop = _first(hops[STANDBY_FEED])
        by_name[standby_role("alert")].primary_broker = _first(hops[PRIMARY_BROKER])
        by_name["alert"].has_standby = True
    return result


def _first(hops: Hops) -> str:
    return next(iter(hops.values()))


def _emulation(
    spec: RunSpec, service: Instance, identity: messages.Identity, services: Collection[Instance]
) -> messages.Node:
    """Return a service's slowdown and cores. A real machine gets none, nor does QEMU, which is slow."""
    if not spec.scenario.emulated or identity.emulated:
        return messages.Node()
    sharers = sum(other.node == service.node for other in services)  # the processes that share its cores
    if spec.ward is not None or spec.scenario.failover or spec.scenario.retraining:  # more may join them
        sharers = MOST_PROCESSES
    node = spec.nodes[service.node]
    return messages.Node(slowdown=node.stretch(service.role), cores=node.cores, sharers=sharers)


def _sensor_faults(scenario: Scenario) -> list[messages.SensorFault]:
    return [
        messages.SensorFault(flat=fault.kind == FLAT, patient=fault.target, during=span._asdict())
        for fault in scenario.all_faults
        for span in fault.spans
        if fault.kind in (SILENCE, FLAT)
    ]
