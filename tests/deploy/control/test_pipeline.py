"""The routes and assignments that the orchestrator gives, held against ones written by hand."""

from types import SimpleNamespace

import pytest

from seizbed import clock
from seizbed.scenario.loader.file import load_scenario
from seizbed.topology.nodes import HostNode
from seizbed_deploy.control.assignments import (
    OUTSIDE_SIGNAL,
    STANDALONE,
    TIMED,
    WARD,
    Probes,
    RunSpec,
    base_assignment,
)
from seizbed_deploy.control.pipeline import Pipeline
from seizbed_deploy.deployment import LINK, Instance, RunError, needed_instances
from seizbed_proto.v1 import control_pb2 as messages
from seizbed_services.runtime.identity import clock_id


class FakeControl:
    """Every instance's address is its name. A link's entrances are numbered from 1000."""

    round_trip_s = 0

    def __init__(self, scenario, *, discovers=False, under_qemu=()):
        instances = [*needed_instances(scenario), *(LINK._replace(node=node) for node in scenario.nodes)]
        addresses = {
            instance: dict.fromkeys(("grpc", "mqtt"), f"{instance.node}-{instance.name}:1")
            for instance in instances
        }
        self.deployment = SimpleNamespace(addresses=addresses, discovers=discovers)
        self.link, self.configured, self._under_qemu = None, [], under_qemu

    def identify(self, service):
        now_ns = clock.now_ns() - clock.offset_ns()
        return messages.Identity(
            clock_id=clock_id(), monotonic_ns=now_ns, emulated=service.node in self._under_qemu
        )

    def configure_link(self, assignment):
        self.link = assignment
        return range(1000, 1000 + len(assignment.routes))

    def configure(self, assignments):
        self.configured.append([service.name for service in assignments])

    def statuses(self, services):
        return {service: messages.ServiceStatus(run_id="another") for service in services}

    def way_to(self, address):
        """Where an address leads: the links on the way, and the instance."""
        host, port = address.split(":")
        if not host.endswith("-link"):
            return host
        route = self.link.routes[int(port) - 1000]
        assert host == f"{route.client_node}-link"
        links = [f"{way.link} {'up' if way.up else 'down'}" for way in route.crossings]
        return ", ".join([*links, route.target.split(":")[0]])


def pipeline_of(kind, control_options=None, spec_options=None, **settings):
    scenario = load_scenario(**{"edge": "slowdown=3,cores=2"} | settings)
    nodes = {name: HostNode(**dict(node)) for name, node in scenario.nodes.items()}
    spec = RunSpec(kind, scenario, nodes, scenario.placements[0], b"model", ["bed"], **spec_options or {})
    return Pipeline(FakeControl(scenario, **control_options or {}), spec, link_seed=7)


def by_name(pipeline):
    return {service.name: assignment for service, assignment in pipeline.assignments().items()}


def ways(pipeline):
    return {client: pipeline.control.way_to(address) for client, address in pipeline.addresses().items()}


def test_a_split_with_failover_has_a_standby_on_the_edge():
    probes = {"probes": Probes(drill_share=0.5)}
    pipeline = pipeline_of(TIMED, None, probes, placements="split", failover=True, faults="flat:1:2:bed")
    assert ways(pipeline) == {
        "sensor": "edge-preprocess",
        "preprocess": "edge-features",
        "features": "link up, cloud-classify",
        "classify": "cloud-alert",
        "alert": "cloud-broker",
        "bedside": "link up, cloud-broker",
        "remote": "cloud-broker",
        "bedside drills": "link up, cloud-broker",
        "remote drills": "cloud-broker",
        "standby-classify": "edge-standby-alert",
        "standby-alert": "edge-standby-broker",
        "standby feed": "edge-standby-classify",
        "primary broker": "link up, cloud-broker",
        "bedside standby": "edge-standby-broker",
    }
    assert [route.weightless for route in pipeline.control.link.routes] == [False, False, True, False]
    told = by_name(pipeline)
    assert {
        name: assignment.next_hop for name, assignment in told.items()
    }.items() <= pipeline.addresses().items()
    assert {name for name in told if told[name].standby_hop} == {"features"}
    assert {name for name in told if told[name].primary_broker} == {"standby-alert"}
    assert {name for name in told if told[name].has_standby} == {"alert"}
    assert {name for name in told if told[name].is_standby} == {"standby-classify", "standby-alert"}
    assert {name for name in told if not told[name].model} == {
        name for name in told if told[name].sensor_faults
    }
    assert [told[name].node.slowdown for name in ("features", "classify", "standby-classify")] == [3, 1, 3]
    assert (told["alert"].drill_share, told["standby-alert"].drill_share) == (0.5, 0)
    assert told["standby-alert"].placement == "split (standby)"
    assert {
        (told[name].buffer_s, told[name].shed_after_s, told[name].care.path_delay_ms) for name in told
    } == {(60, 0, 35)}


def test_a_route_crosses_every_link_between_its_nodes():
    pipeline = pipeline_of(
        TIMED,
        wearable="slowdown=9",
        extra_nodes={"fog": {"gateway_for": "edge", "link": "rtt_ms=20"}, "desk": {"uplink_to": "fog"}},
        placements="preprocess=cloud,features=desk,classify=wearable,alert=fog",
    )
    assert list(ways(pipeline).values())[:7] == [
        "wearable_link up, link up, fog_link up, cloud-preprocess",
        "fog_link down, desk_link down, desk-features",
        "desk_link up, link down, wearable_link down, wearable-classify",
        "wearable_link up, link up, fog-alert",
        "fog-broker",
        "link up, fog-broker",
        "fog_link down, fog-broker",
    ]
    assert by_name(pipeline)["alert"].care.path_delay_ms == round(3 * (15 + 70) / 2 + 2 * 20 / 2)


def test_a_load_test_reaches_every_replica_and_configures_the_last_stage_first():
    pipeline = pipeline_of(OUTSIDE_SIGNAL, placements="split", replicas={"features": 2, "classify": 3})
    told = by_name(pipeline)
    assert "sensor" not in told and pipeline.hops()["sensor"] == {1: "edge-preprocess:1"}
    assert dict(told["preprocess"].next_replicas) == {1: "edge-features:1", 2: "edge-features-2:1"}
    assert [pipeline.control.way_to(told["features-2"].next_replicas[replica]) for replica in (1, 3)] == [
        "link up, cloud-classify",
        "link up, cloud-classify-3",
    ]
    assert (told["features"].node.sharers, told["alert"].node.sharers) == (3, 4)
    assert {(told[name].HasField("care"), told[name].buffer_s, told[name].shed_after_s) for name in told} == {
        (False, 0, 1)
    }
    pipeline.configure(pipeline.assignments())
    assert pipeline.control.configured[:4] == [
        ["alert"],
        ["classify", "classify-2", "classify-3"],
        ["features", "features-2"],
        ["preprocess"],
    ]


def test_in_a_stack_services_find_each_other_by_name_and_nothing_is_emulated():
    pipeline = pipeline_of(OUTSIDE_SIGNAL, {"discovers": True}, placements="split", runner="swarm")
    told = by_name(pipeline)
    assert pipeline.control.link is None and not told["features"].node.slowdown
    assert (told["features"].next_hop, told["features"].discover) == ("tasks.classify.:50051", True)
    assert (told["alert"].next_hop, told["alert"].discover) == ("tasks.broker.:1883", False)


@pytest.mark.parametrize("kind", [TIMED, OUTSIDE_SIGNAL])
def test_qemu_is_not_slowed_further_and_its_run_is_labelled(kind):
    told = by_name(pipeline_of(kind, {"under_qemu": ["edge"]}, placements="split", cloud="slowdown=2"))
    assert (told["features"].node.slowdown, told["classify"].node.slowdown) == (0, 2)
    assert told["classify"].placement == "split (emulated)"


@pytest.mark.parametrize(
    ("kind", "monitors", "buffer_s", "shed_after_s"),
    [(TIMED, True, 0, 0), (WARD, True, 9, 0), (STANDALONE, True, 9, 2), (OUTSIDE_SIGNAL, False, 0, 2)],
)
def test_each_kind_of_run_monitors_buffers_and_sheds_as_it_should(kind, monitors, buffer_s, shed_after_s):
    scenario, service = load_scenario(buffer_s=9, shed_after_s=2), Instance("edge", "features")
    told = base_assignment(kind, scenario, service, run_id="a", label="b", hops={1: "next:1"})
    assert (told.HasField("care"), told.buffer_s, told.shed_after_s) == (monitors, buffer_s, shed_after_s)
    assert not told.HasField("clock_offset_ns") and not told.record


def test_a_service_that_has_left_the_run_is_noticed():
    pipeline = pipeline_of(TIMED)
    with pytest.raises(RunError, match="taken it over"):
        pipeline.statuses(pipeline.services)
