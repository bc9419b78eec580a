"""Whether a placement can keep up for good. A short simulation cannot tell, but the rates can."""

from collections.abc import Mapping

from seizbed.scenario.settings import Scenario
from seizbed.topology.nodes import HostNodes
from seizbed.topology.placement import EDGE, MOVABLE, SERVICES, Placement
from seizbed_benchmarks.prediction.service_model import ServiceModel
from seizbed_benchmarks.results.estimates import Loads, busy_cores, offered_mbps
from seizbed_benchmarks.results.run import ServiceLoad
from seizbed_benchmarks.results.service_load import Rates
from seizbed_services.runtime.inbox import BATCH_BYTES, BATCH_MESSAGES


def least_loads(models: Mapping[str, ServiceModel], rates: Rates, tick_ns: float) -> Loads:
    """Return the least load that each service can get by with.

    A service that falls behind takes the largest batches, in which a row costs least.
    """
    loads = {}
    ticks_per_s = 1e9 / tick_ns
    size = models["sensor"].size(1, rates.chunks_per_s / ticks_per_s)
    for name in SERVICES:
        model = models[name]
        blocks_in, blocks_out = (min(rate, ticks_per_s) for rate in (rates.into(name), rates.out_of(name)))
        blocks = min(BATCH_MESSAGES, -(-BATCH_BYTES // size))  # the largest batch; `size` is the input's
        seconds = blocks / blocks_in  # of input in one such batch
        cpu_ns = model.mean_cpu_ns(blocks, rates.into(name) * seconds, rates.out_of(name) * seconds)
        size = model.size(1, rates.out_of(name) / blocks_out)
        loads[name] = ServiceLoad(
            host_cores=cpu_ns / 1e9 / seconds, bytes_per_s=size * blocks_out, messages_per_s=blocks_out
        )
    return loads


def obstacles(
    scenario: Scenario,
    nodes: HostNodes,
    placement: Placement,
    models: Mapping[str, ServiceModel],
    least: Loads,
) -> list[str]:
    """Return a sentence for each link, core or memory that is too small for the `least` loads."""
    reasons = []
    topology = scenario.topology
    lower_nodes = {uplink.name: node for node, uplink in topology.uplinks.items()}
    for (link, up), mbps in offered_mbps(topology, placement, least).items():
        most_mbps = topology.links[link].lasting_mbps(up=up)
        if most_mbps and mbps > most_mbps:
            whose = "the" if lower_nodes[link] == EDGE else f"the {lower_nodes[link]}'s"
            reasons.append(
                f"it sends {mbps * 1000:,.0f} kbit/s {'up' if up else 'down'}, "
                f"and {whose} link carries {most_mbps * 1000:,.0f}"
            )
    for name, node in placement.nodes.items():
        if (share := least[name].host_cores * nodes[node].stretch(name)) > 1:
            reasons.append(f"{name} needs {share:.0%} of a core of the {node} node, and can use only one")
    for node, busy in busy_cores(nodes, placement, least).items():
        cores, memory_mb = nodes[node].cores, nodes[node].memory_mb
        if cores and busy > cores:
            reasons.append(f"it needs {busy:.1f} cores of the {node} node, which has {cores}")
        on_node = (models[name] for name in MOVABLE if placement.nodes[name] == node)
        # Unknown memory counts as none here, and the sweep adds a caution.
        used_mb = sum(model.memory_bytes or 0 for model in on_node) / 2**20
        if memory_mb and used_mb > memory_mb:
            reasons.append(f"it needs {used_mb:,.0f} MB on the {node} node, which has {memory_mb:,}")
    return reasons
