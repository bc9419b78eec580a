"""How figures and settings are written, the same in the terminal and in the report."""

import math
import platform
from collections.abc import Iterator
from statistics import median

from seizbed.presets import Link, Node
from seizbed.scenario import Scenario
from seizbed_benchmarks.results import HeardAlarm, RunResult

_NOTABLE_QUEUE = 10


def milliseconds(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.1f}" if value < 100 else f"{value:,.0f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def byte_size(count: int) -> str:
    for unit, size in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= size:
            return f"{count / size:.1f} {unit}"
    return f"{count} B"


def median_system_delay_ms(alarms: list[HeardAlarm]) -> float | None:
    return median(alarm.system_delay_ms for alarm in alarms) if alarms else None


def hardware(scenario: Scenario) -> dict[str, str]:
    if not scenario.emulated and scenario.hosts:
        edge, cloud = (
            f"{host or 'no machine'}, as it is" for host in (scenario.hosts.edge, scenario.hosts.cloud)
        )
        return {"Edge": edge, "Link": "the real network, with no emulation", "Cloud": cloud}
    edge = describe_node(scenario.edge)
    if scenario.arm:
        edge = (
            f"{edge}, on ARM"
            if platform.machine() == "aarch64"
            else "aarch64 under QEMU, with no further slowdown"
        )
    return {"Edge": edge, "Link": describe_link(scenario.link), "Cloud": describe_node(scenario.cloud)}


def flag(run: RunResult) -> str:
    """The one word that a run's name must not be shown without."""
    return (
        "emulated"
        if run.times_emulated
        else "invalid"
        if not run.valid
        else "overloaded"
        if run.overloaded
        else ""
    )


def describe_node(node: Node) -> str:
    cores = counted(node.cores, "core") if node.cores else "the host's cores"
    speed = f"{node.slowdown:g}x slower than the host" if node.slowdown > 1 else "the host's speed"
    return _named(node.preset, [speed, cores])


def describe_link(link: Link) -> str:
    parts = [f"{link.rtt_ms:g} ms round trip"]
    parts += [f"{link.jitter_ms:g} ms jitter"] if link.jitter_ms else []
    parts += [
        f"{mbps:g} Mbit/s {way}" for way, mbps in (("up", link.up_mbps), ("down", link.down_mbps)) if mbps
    ]
    parts += [f"{link.loss * 100:g}% loss"] if link.loss else []
    return _named(link.preset, parts)


def warnings(run: RunResult) -> list[str]:
    """What a reader must know before trusting this run's row."""
    notes = []
    if run.times_emulated:
        notes.append(
            f"{run.name}: its times are emulated. QEMU gives ARM's instructions, not a board's speed."
        )
    if max(run.latency_uncertainty_ms, run.system_delay_uncertainty_ms):
        offsets = {
            run.placement[name]: each for name, each in run.services.items() if each.clock_uncertainty_ms
        }
        clocks = ", ".join(f"{node} {each.clock_offset_ms:+,.1f} ms" for node, each in offsets.items())
        notes.append(
            f"{run.name}: corrected for the clocks ({clocks}). Latency is right within "
            f"{_limit(run.latency_uncertainty_ms)} ms, "
            f"and system delay within {_limit(run.system_delay_uncertainty_ms)} ms."
        )
    notes += [
        f"{run.name}: the services on the {node} node together took more memory than it has."
        for node in run.over_memory
    ]
    if not run.valid:
        notes.append(
            f"{run.name} is invalid: {'; '.join(run.invalid_reasons)}. "
            "Close other programs or use fewer patients, and run it again."
        )
    if run.overloaded:
        notes.append(f"{run.name} cannot keep up: {'; '.join(_signs_of_overload(run))}.")
    for caregiver in run.caregivers:
        if unheard := run.alarms_raised - len(run.heard_by(caregiver)):
            notes.append(
                f"{run.name}: {counted(unheard, 'alarm')} did not reach the {caregiver} caregiver in time."
            )
    if run.false_alarms:
        notes.append(f"{run.name} raised {counted(run.false_alarms, 'false alarm')}.")
    return notes


def _signs_of_overload(run: RunResult) -> Iterator[str]:
    if run.latency_growth_ms_per_s >= 1:
        yield f"latency grew by {run.latency_growth_ms_per_s:,.0f} ms each second"
    if missing := run.windows_expected - run.windows_decided:
        yield f"{counted(missing, 'window')} had no decision when the run ended, and are not in its figures"
    longest = max(run.services, key=lambda service: run.services[service].queue_peak)
    if (peak := run.services[longest].queue_peak) >= _NOTABLE_QUEUE:
        yield f"the queue at {longest} reached {counted(peak, 'message')}"
    if run.bottleneck:
        yield f"the largest part of the latency is {run.bottleneck}"


def _limit(ms: float) -> str:
    return f"{math.ceil(ms * 10) / 10:g}"


def _named(preset: str | None, parts: list[str]) -> str:
    return f"{preset} ({', '.join(parts)})" if preset else ", ".join(parts)
