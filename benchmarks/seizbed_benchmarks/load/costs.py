"""What a load test used in its steady state, and what was nearest to its limit."""

from statistics import fmean, median

from seizbed.topology.placement import MOVABLE, Crossing
from seizbed_benchmarks.load.plan import LoadPlan
from seizbed_benchmarks.load.resource_use import Sample, by_role
from seizbed_benchmarks.load.results import Costs
from seizbed_benchmarks.load.run import LoadEvidence

HOST, GENERATOR = "the host's cores", "the load generator's process"
LINK_EMULATOR = "the link emulator's process"
_SATURATED = 0.75  # from this share on, a limit counts as the bottleneck
_SETTLE_S = 1  # every patient has had a window this long after the first one


class SteadyState:
    """The part of a load test from when every patient has windows until the first patient's signal ends.

    A run that is too short to have such a part is taken as a whole.
    """

    def __init__(self, plan: LoadPlan, evidence: LoadEvidence) -> None:
        self._plan, self._evidence = plan, evidence
        from_s, until_s = plan.model.frontend.window_s + _SETTLE_S, plan.duration_s + plan.looped.chunk_s
        steady = [index for index, sample in enumerate(evidence.samples) if from_s <= sample.at_s < until_s]
        self._reached = len(steady) > 1
        self._span = slice(steady[0], steady[-1] + 1) if self._reached else slice(None)
        self._samples = evidence.samples[self._span]

    @property
    def host_busy(self) -> float:
        """Return the mean share of the host's cores that were in use."""
        return fmean(sample.host_busy for sample in self._samples[1:]) if len(self._samples) > 1 else 0

    def costs(self) -> Costs | None:
        """Return the CPU time for each second of a patient's signal, or None with no steady state."""
        chunks = by_role(self._used.services, "rows_in")[MOVABLE[0]] if self._reached else 0
        if not chunks:
            return None
        scale = 1e6 / (chunks * self._plan.looped.chunk_s)  # from seconds of CPU to µs a patient-second
        during_us, idle_us = self._evidence.arithmetic_us, self._evidence.idle_arithmetic_us
        services_s = by_role(self._used.services, "cpu_s")
        return Costs(
            services_us={role: round(cpu_s * scale, 1) for role, cpu_s in services_s.items()},
            generator_us=round(sum(use.cpu_s for use in self._used.generator) * scale, 1),
            link_us=round(self._used.link.cpu_s * scale, 1),
            arithmetic_us={kernels: round(median(us[self._span]), 1) for kernels, us in during_us.items()},
            idle_arithmetic_us={kernels: round(us, 1) for kernels, us in idle_us.items()},
        )

    def utilisation(self) -> dict[str, float]:
        """Return the share of each limit that was used, the largest first.

        A process has one core to use, as Python runs one thread at a time.
        """
        if len(self._samples) < 2:
            return {}
        used = self._used
        shares = {HOST: self.host_busy, GENERATOR: max(use.cpu_s for use in used.generator) / used.at_s}
        for service, use in used.services.items():
            cores = use.cpu_s / used.at_s
            if service.node in self._plan.emulated_nodes:
                node, key = self._plan.nodes[service.node], f"the {service.node} node's cores"
                stretched = use.batch_cpu_s * node.stretch(service.role) / used.at_s
                cores = max(cores, stretched)
                if node.cores:
                    shares[key] = shares.get(key, 0) + stretched / node.cores
            key = f"the {service.role} service's process"
            shares[key] = max(shares.get(key, 0), cores)
        if self._evidence.pipeline.has_link:
            shares[LINK_EMULATOR] = used.link.cpu_s / used.at_s
            topology = self._plan.scenario.topology
            for way in topology.crossings_through(self._plan.placement.nodes.values()):
                if mbps := topology.links[way.link].lasting_mbps(up=way.up):
                    shares[_name_of(way)] = used.link_bytes[way] * 8e-6 / used.at_s / mbps
        return {name: round(share, 3) for name, share in sorted(shares.items(), key=lambda pair: -pair[1])}

    def bottleneck(self, breakdown_ms: dict[str, float]) -> str:
        """Name what was nearest its limit or, if nothing was near, the longest part of the latency."""
        name, share = next(iter(self.utilisation().items()), ("", 0))
        if share < _SATURATED:
            if not breakdown_ms:
                return "unknown, as no window was decided"
            part = max(breakdown_ms, key=breakdown_ms.__getitem__)
            longest = f"{part}, {breakdown_ms[part]:,.1f} ms"
            return f"nothing is near its limit; the longest part of the latency is {longest}"
        if name != HOST:
            return f"{name}, {share:.0%} busy"
        used, cpu_s = self._used, by_role(self._used.services, "cpu_s")
        cpu_s |= {"Locust": sum(use.cpu_s for use in used.generator), "the link emulator": used.link.cpu_s}
        first, second = sorted(cpu_s, key=cpu_s.__getitem__, reverse=True)[:2]
        return (
            f"{name}, {share:.0%} busy: {first} takes {cpu_s[first] / used.at_s:.2f} of a core, "
            f"and {second} {cpu_s[second] / used.at_s:.2f}"
        )

    @property
    def _used(self) -> Sample:
        return self._samples[-1].since(self._samples[0])


def _name_of(way: Crossing) -> str:
    direction = "the uplink" if way.up else "the downlink"
    return direction if way.link == "link" else f"{direction} of the {way.link.removesuffix('_link')} node"
