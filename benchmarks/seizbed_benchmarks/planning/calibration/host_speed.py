"""Turns presets and profiles into slowdowns of this host."""

from pydantic import BaseModel

from seizbed.scenario.settings import Scenario
from seizbed.topology.nodes import MAX_SLOWDOWN, HostNode, Node
from seizbed_benchmarks.planning.calibration.machine import (
    others_ran,
    remembered_host,
    stage_digest,
    time_machine,
)
from seizbed_benchmarks.planning.calibration.stage_versions import timed_alike
from seizbed_benchmarks.planning.calibration.yardstick import REFERENCE_US, yardstick_us
from seizbed_deploy.runs.host_load import HostLoad

_QUICK_S = 2  # how long to time the stages, if no stored calibration fits
_NOTABLY_SLOW = 1.25  # a host with a greater slowdown than this gets a caution


class HostSpeed(BaseModel):
    """How fast this host is."""

    yardstick_us: float  # its CPU time for the yardstick's fixed work
    stage_us: dict[str, float] = {}  # the same for each stage, if a profile needs that
    calibrated: str | None = None  # when it was measured, in ISO 8601; None if just now
    disturbed: bool = False  # whether other programs ran meanwhile

    @property
    def slowdown(self) -> float:
        """Return how many times slower this host is than the presets' reference core."""
        return self.yardstick_us / REFERENCE_US

    def emulating(self, node: Node) -> HostNode:
        """Return the node relative to this host, which cannot stand for a machine faster than itself."""
        slowdown, stages = self._slowdowns(node)
        corrected = {
            "preset": node.name,
            "relative_to": "host",
            "profile": None,
            "slowdown": _emulable(slowdown),
            "stage_slowdowns": {service: _emulable(factor) for service, factor in stages.items()},
        }
        return HostNode.model_validate(dict(node) | corrected)

    def host_nodes(self, scenario: Scenario) -> dict[str, HostNode]:
        """Return a scenario's nodes, relative to this host."""
        return {name: self.emulating(node) for name, node in scenario.nodes.items()}

    def cautions(self, nodes: list[Node]) -> list[str]:
        """Return a sentence for each way in which this host cannot stand for these nodes faithfully."""
        notes = []
        corrected = any(node.profile or node.relative_to == "reference" for node in nodes)
        if corrected and self.slowdown > _NOTABLY_SLOW and any(node.preset == "cloud" for node in nodes):
            notes.append(
                f"The cloud is this host, which is {self.slowdown:.1f} times as slow as a fast server core. "
                "Its compute times are longer by as much."
            )
        if corrected and self.disturbed:
            notes.append(
                "Other programs ran while this host's speed was measured, so the boards may be too fast. "
                "Run `seizbed calibrate` once, while it is idle."
            )
        for node in nodes:
            slowdown, stages = self._slowdowns(node)
            least = min([slowdown, *stages.values()])
            if least < 0.9:
                notes.append(
                    f"{node.name or 'A node'} is up to {1 / least:.1f} times as fast as this host, "
                    "and runs at the host's speed: its times are too long. Use a faster host."
                )
            if node.profile and node.profile.disturbed:
                notes.append(f"Other programs ran while {node.name} was calibrated, so it may be too slow.")
            if node.profile and not stages:
                notes.append(
                    f"{node.name} was calibrated with other stages than this Seizbed's, so only its general "
                    "speed is used. Calibrate it again."
                )
        return list(dict.fromkeys(notes))

    def _slowdowns(self, node: Node) -> tuple[float, dict[str, float]]:
        """Return a node's slowdown against this host, in general and by stage. Under 1, it is faster."""
        if profile := node.profile:
            shared = [name for name in profile.stage_us if name in self.stage_us]
            stages = {str(name): profile.stage_us[name] / self.stage_us[name] for name in shared}
            is_current = timed_alike(profile.code, stage_digest())
            return profile.yardstick_us / self.yardstick_us, stages if is_current else {}
        host = self.slowdown if node.relative_to == "reference" else 1
        return node.slowdown / host, {name: factor / host for name, factor in node.stage_slowdowns.items()}


def host_speed(scenario: Scenario) -> HostSpeed:
    """Return this host's speed: from its last calibration or, without one that fits, measured now."""
    needs_stages = any(node.profile for node in nodes_named(scenario))
    known = remembered_host()
    if known and (not needs_stages or timed_alike(known.code, stage_digest())):
        return HostSpeed.model_validate(known.model_dump() | {"calibrated": known.created})
    if needs_stages:
        return HostSpeed.model_validate(time_machine("host", seconds=_QUICK_S), from_attributes=True)
    load = HostLoad()
    return HostSpeed(yardstick_us=round(yardstick_us(), 1), disturbed=others_ran(load))


def nodes_named(scenario: Scenario) -> list[Node]:
    """Return the scenario's nodes, and the edge nodes that its sweep tries."""
    return [*scenario.nodes.values(), *(scenario.sweep.vary.edge if scenario.sweep.vary else ())]


def _emulable(slowdown: float) -> float:
    """Return the nearest slowdown that can be emulated."""
    return round(min(max(slowdown, 1), MAX_SLOWDOWN), 2)
