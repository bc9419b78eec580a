"""What each service is told for a run."""

from typing import NamedTuple

from seizbed.scenario.faults import FLAT, SILENCE
from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import EDGE, MOST_PROCESSES, Placement
from seizbed_deploy.control.routes import PRIMARY_BROKER, STANDBY_FEED, path_delay_s
from seizbed_deploy.deployment import standby_role
from seizbed_proto.v1 import control_pb2 as messages


class Probes(NamedTuple):
    """What a run records beyond its decisions and alarms."""

    drill_share: float = 0
    log_batches: bool = False


def assignments(
    scenario: Scenario,
    placement: Placement,
    *,
    run_id: str,
    model: bytes,
    patients: list[str],
    addresses: dict[str, str],
    identities: dict[str, messages.Identity],
    offsets_ns: dict[str, int],
    probes: Probes,
) -> dict[str, messages.Assignment]:
    """By role. `addresses` are by client."""
    emulated = any(identity.emulated for identity in identities.values())
    label = placement.name + " (emulated)" * emulated  # so that Prometheus keeps QEMU apart
    care = messages.Care(
        patients=patients,
        caregivers=scenario.caregivers.model_dump_json() if scenario.caregivers else "",
        path_delay_ms=round(1e3 * path_delay_s(scenario, list(placement.nodes.values()))),
    )
    standby = scenario.standby_of(placement)
    roles = [(name, name, node) for name, node in placement.nodes.items()]
    roles += [(standby_role(name), name, EDGE) for name in standby]
    told = {
        role: messages.Assignment(
            run_id=run_id,
            placement=label + " (standby)" * (role != name),
            next_hop=addresses[role],
            model=b"" if name == "sensor" else model,
            node=node_message(scenario, node, name, identities[role]),
            clock_offset_ns=offsets_ns[role],
            chunk_s=scenario.chunk_s,
            record=True,
            log_batches=probes.log_batches,
            drill_share=probes.drill_share * (role == name),
            care=care,
            buffer_s=scenario.buffer_s * scenario.tests_resilience,
            is_standby=role != name,
        )
        for role, name, node in roles
    }
    if standby:
        told[placement.last_before_cloud].standby_hop = addresses[STANDBY_FEED]
        told[standby_role("alert")].primary_broker = addresses[PRIMARY_BROKER]
        told["alert"].has_standby = True
    told["sensor"].sensor_faults.extend(
        messages.SensorFault(flat=fault.kind == FLAT, patient=fault.target, during=span._asdict())
        for fault in scenario.all_faults
        for span in fault.spans
        if fault.kind in (SILENCE, FLAT)
    )
    return told


def node_message(scenario: Scenario, name: str, service: str, identity: messages.Identity) -> messages.Node:
    """A real machine is left as it is. So is QEMU, which is already slower than any board."""
    if not scenario.emulated or identity.emulated:
        return messages.Node(name=name)
    node = scenario.node(name)
    sharers = MOST_PROCESSES if scenario.failover or scenario.retraining else 0
    return messages.Node(name=name, slowdown=node.slowdown_of(service), cores=node.cores, sharers=sharers)
