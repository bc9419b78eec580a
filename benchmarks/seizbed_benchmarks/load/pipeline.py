"""Routes the replicas for one load test."""

import secrets
from collections.abc import Iterator
from functools import partial
from typing import Any

from seizbed.errors import InputError
from seizbed.topology.links import Link
from seizbed.topology.placement import EDGE, MOVABLE
from seizbed_benchmarks.load.plan import LoadPlan
from seizbed_deploy.control import clocks
from seizbed_deploy.control.assignments import node_message
from seizbed_deploy.control.client import Control
from seizbed_deploy.control.routes import NEXT_ROLES, caregivers_of
from seizbed_deploy.deployment import GRPC_PORT, Instance, RunError
from seizbed_deploy.runners.swarm import dns_name
from seizbed_deploy.runs.timed import extra_timeout_s
from seizbed_proto.transport import join_address, split_address
from seizbed_proto.v1 import control_pb2 as messages
from seizbed_simulators.caregiver.client import CAREGIVER_NODES
from seizbed_simulators.link.server import link_message

_CONNECT_S = 30
_COMPILED = ("preprocess", "features")
Statuses = dict[Instance, messages.ServiceStatus]


class Pipeline:
    """The four services that follow the sensor, with all of their replicas."""

    def __init__(self, control: Control, plan: LoadPlan) -> None:
        self.control, self._plan = control, plan
        self.run_id = secrets.token_hex(4)
        control.place(plan.placement)
        self.instances = [each for role in MOVABLE for each in control.replicas(role)]
        self.identities = {each: control.identify(each) for each in self.instances}
        self.compiled = self._compiled()
        self.has_link = _needs_link(plan)
        self.patience_s = extra_timeout_s(plan.scenario)
        self.ways = self._open_ways()
        self._bounds = self._bound_clocks()

    def configure(self) -> None:
        """From the last service to the first, so that none connects to an earlier run of the next."""
        models = self._plan.patient_models()
        self.control.call_all("LoadModels", {each: _batched(models) for each in self.instances})
        for role in MOVABLE[::-1]:
            self.control.call_all(
                "Configure", {each: self._assignment(each) for each in self.control.replicas(role)}
            )
        for each in self.instances:
            connected = partial(self._is_connected, each)
            if not self.control.wait_for(connected, timeout_s=_CONNECT_S + self.patience_s):
                raise self.control.deployment.error(
                    each, f"could not reach its next hop within {_CONNECT_S} s"
                )

    def start(self, lead_ns: int) -> None:
        links: list[Any] = ["link"] * self.has_link
        self.control.call_all(
            "Start", dict.fromkeys([*self.instances, *links], messages.StartRequest(lead_ns=lead_ns))
        )

    def statuses(self) -> Statuses:
        statuses = self.control.call_all("Status", dict.fromkeys(self.instances, messages.StatusRequest()))
        if any(status.run_id != self.run_id for status in statuses.values()):
            raise RunError(
                "a service was restarted, or another command has taken it over. Run one at a time."
            )
        return statuses

    def link_status(self) -> messages.LinkStatus:
        return (
            self.control.call("link", "Status", messages.StatusRequest())
            if self.has_link
            else messages.LinkStatus()
        )

    def watched(self) -> list[tuple[str, str]]:
        return [(each.role, self.control.deployment.addresses[each]["grpc"]) for each in self.instances]

    def clock_uncertainty_ms(self) -> float:
        """Locust takes its time from the first replica of preprocess, and latency ends at alert."""
        after, first = self._bound_clocks(), self.instances[0].name
        return max(
            clocks.judge(
                *({"sensor": each[first], "alert": each[alert.name]} for each in (self._bounds, after))
            ).latency_uncertainty_ms
            for alert in self.control.replicas("alert")
        )

    def _is_connected(self, instance: Instance) -> bool:
        return bool(self.control.call(instance, "Status", messages.StatusRequest()).connected)

    def _bound_clocks(self) -> dict[str, clocks.Bounds]:
        return clocks.pool(
            {each.name: clocks.bound_clock(partial(self.control.identify, each)) for each in self.instances}
        )

    def _compiled(self) -> set[Instance]:
        """Not on an emulated board: it stands for one that runs the edge image, which has no numba."""
        kernels = self._plan.scenario.load.kernels
        able = {
            each: identity.has_numba for each, identity in self.identities.items() if each.role in _COMPILED
        }
        if kernels == "numba" and not all(able.values()):
            raise InputError(
                'the services have no numba. Install "seizbed[fast]" for them, or use --kernels numpy.'
            )
        wanted = [each for each in able if kernels == "numba" or each.node not in self._plan.emulated_nodes]
        return {each for each in wanted if able[each] and kernels != "numpy"}

    def _open_ways(self) -> dict[str, dict[int, str]]:
        """For the sensor, each service and each caregiver: the address of every replica that it sends to."""
        control, scenario = self.control, self._plan.scenario
        peers = NEXT_ROLES | dict.fromkeys(caregivers_of(scenario), "broker")
        nodes = {role: control.instance(role).node for role in MOVABLE} | {"sensor": EDGE} | CAREGIVER_NODES
        known = control.deployment.addresses
        ways = {
            client: {
                each.replica: known[each]["mqtt" if peer == "broker" else "grpc"]
                for each in control.replicas(peer)
            }
            for client, peer in peers.items()
        }
        if not self.has_link:
            return ways
        crossing = [
            (client, each)
            for client, peer in peers.items()
            for each in control.replicas(peer)
            if each.node != nodes[client]
        ]
        routes = [
            messages.Route(
                target=ways[client][each.replica], client_node=nodes[client], target_node=each.node
            )
            for client, each in crossing
        ]
        assignment = messages.LinkAssignment(
            links={"link": link_message(scenario.link)}, seed=scenario.seed, routes=routes
        )
        for (client, each), port in zip(
            crossing, control.call("link", "Configure", assignment).ports, strict=True
        ):
            host, _ = split_address(known[Instance(nodes[client], "link")]["grpc"])
            ways[client][each.replica] = join_address(host, port)
        return ways

    def _assignment(self, instance: Instance) -> messages.Assignment:
        scenario, following = self._plan.scenario, NEXT_ROLES[instance.role]
        node = node_message(scenario, instance.node, instance.role, self.identities[instance])
        node.sharers = sum(each.node == instance.node for each in self.instances)
        hops = self.ways[instance.role]
        discover = self.control.deployment.discovers and following != "broker"
        return messages.Assignment(
            run_id=self.run_id,
            placement=self._plan.placement.name,
            next_hop=f"{dns_name(following)}:{GRPC_PORT}" if discover else next(iter(hops.values())),
            next_replicas=hops if len(hops) > 1 and not discover else {},
            discover=discover,
            node=node,
            clock_offset_ns=self._bounds[instance.name].middle_ns,
            record=True,
            shed_after_s=scenario.shed_after_s,
            compiled=instance in self.compiled,
        )


def _needs_link(plan: LoadPlan) -> bool:
    """With no delay, limit or loss, its emulator would only take the host's time."""
    scenario = plan.scenario
    ideal = scenario.link.model_copy(update={"preset": None, "radio": None}) == Link()
    only_way = scenario.runner != "local" and len(set(plan.placement.movable_nodes)) > 1  # between containers
    return scenario.emulated and (only_way or not ideal)


def _batched(models: list[messages.PatientModel]) -> Iterator[messages.Models]:
    return (messages.Models(models=[each]) for each in models)
