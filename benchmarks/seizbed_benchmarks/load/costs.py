"""What a load test used in its steady state, and what was nearest to its limit."""

from itertools import pairwise
from statistics import fmean, median

from seizbed.topology.placement import MOVABLE
from seizbed_benchmarks.load.plan import LoadPlan
from seizbed_benchmarks.load.resource_use import Sample, Use
from seizbed_benchmarks.load.results import Costs
from seizbed_benchmarks.load.run import LoadEvidence

HOST, GENERATOR, UPLINK = "the host's cores", "the load generator's process", "the uplink"
_SATURATED = 0.75
_SETTLE_S = 1  # after the first window, until every patient has had one


class SteadyState:
    """From when every patient has windows until the first one ends. A run too short for that counts whole."""

    def __init__(self, plan: LoadPlan, evidence: LoadEvidence) -> None:
        self._plan, self._evidence = plan, evidence
        from_s = plan.model.frontend.window_s + _SETTLE_S
        steady = [
            at
            for at, each in enumerate(evidence.samples)
            if from_s <= each.at_s < plan.duration_s + plan.looped.chunk_s
        ]
        self._reached = len(steady) > 1
        self._span = slice(steady[0], steady[-1] + 1) if self._reached else slice(None)
        self._samples = evidence.samples[self._span]
        self._instances = evidence.pipeline.services

    @property
    def host_busy(self) -> float:
        return fmean(each.host_busy for each in self._samples[1:]) if len(self._samples) > 1 else 0

    def costs(self) -> Costs | None:
        if not self._reached:
            return None
        used, evidence = self._used(), self._evidence
        chunks = sum(
            use.rows_in
            for each, use in zip(self._instances, used.services, strict=True)
            if each.role == MOVABLE[0]
        )
        if not chunks:
            return None
        scale = 1e6 / (chunks * self._plan.looped.chunk_s)
        return Costs(
            services_us={role: round(cpu_s * scale, 1) for role, cpu_s in self._cpu_by_role(used).items()},
            generator_us=round(sum(each.cpu_s for each in used.generator) * scale, 1),
            link_us=round(used.link.cpu_s * scale, 1),
            arithmetic_us={
                name: round(median(each[self._span]), 1) for name, each in evidence.arithmetic_us.items()
            },
            idle_arithmetic_us={name: round(each, 1) for name, each in evidence.idle_arithmetic_us.items()},
        )

    def utilisation(self) -> dict[str, float]:
        """Shares of each limit. A process has one core to use, as Python runs one thread at a time."""
        if len(self._samples) < 2:
            return {}
        used, scenario = self._used(), self._plan.scenario
        shares = {HOST: self.host_busy, GENERATOR: max(each.cpu_s for each in used.generator) / used.at_s}
        for each, use in zip(self._instances, used.services, strict=True):
            cores = use.cpu_s / used.at_s
            if each.node in self._plan.emulated_nodes:
                node, key = self._plan.nodes[each.node], f"the {each.node} node's cores"
                stretched = use.batch_cpu_s * node.stretch(each.role) / used.at_s
                cores = max(cores, stretched)
                if node.cores:
                    shares[key] = shares.get(key, 0) + stretched / node.cores
            key = f"the {each.role} service's process"
            shares[key] = max(shares.get(key, 0), cores)
        if self._evidence.pipeline.has_link:
            shares["the link emulator's process"] = used.link.cpu_s / used.at_s
            for name, link in scenario.links.items():
                if name in self._crossed_links() and (mbps := link.lasting_mbps(up=True)):
                    key = UPLINK if name == "link" else f"{UPLINK} of the {name.removesuffix('_link')} node"
                    shares[key] = used.uplink_bytes[name] * 8e-6 / used.at_s / mbps
        return {name: round(share, 3) for name, share in sorted(shares.items(), key=lambda pair: -pair[1])}

    def bottleneck(self, breakdown_ms: dict[str, float]) -> str:
        """What is nearest its limit or, if nothing is near, the longest part of the latency."""
        name, share = next(iter(self.utilisation().items()), ("", 0))
        if share < _SATURATED:
            if not breakdown_ms:
                return "unknown, as no window was decided"
            part = max(breakdown_ms, key=breakdown_ms.__getitem__)
            longest = f"{part}, {breakdown_ms[part]:,.1f} ms"
            return f"nothing is near its limit; the longest part of the latency is {longest}"
        if name != HOST:
            return f"{name}, {share:.0%} busy"
        used = self._used()
        users = self._cpu_by_role(used) | {
            "Locust": sum(each.cpu_s for each in used.generator),
            "the link emulator": used.link.cpu_s,
        }
        first, second = sorted(users, key=users.__getitem__, reverse=True)[:2]
        return (
            f"{name}, {share:.0%} busy: {first} takes {users[first] / used.at_s:.2f} of a core, "
            f"and {second} {users[second] / used.at_s:.2f}"
        )

    def _crossed_links(self) -> set[str]:
        hops = pairwise(self._plan.placement.nodes.values())
        return {way.link for hop in hops for way in self._plan.scenario.topology.crossings(*hop)}

    def _cpu_by_role(self, used: Sample) -> dict[str, float]:
        pairs = list(zip(self._instances, used.services, strict=True))
        return {role: sum(use.cpu_s for each, use in pairs if each.role == role) for role in MOVABLE}

    def _used(self) -> Sample:
        """The last sample less the first."""
        first, last = self._samples[0], self._samples[-1]
        return last._replace(
            at_s=last.at_s - first.at_s,
            services=list(map(_less, last.services, first.services)),
            generator=list(map(_less, last.generator, first.generator)),
            link=_less(last.link, first.link),
            uplink_bytes={
                link: total - first.uplink_bytes[link] for link, total in last.uplink_bytes.items()
            },
        )


def _less(after: Use, before: Use) -> Use:
    return Use._make(now - then for now, then in zip(after, before, strict=True))
