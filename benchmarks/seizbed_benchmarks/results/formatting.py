"""How figures and settings are written, the same in the terminal and in the report."""

import math
import platform
from collections.abc import Iterator, Mapping, Sequence
from statistics import median
from typing import Protocol

from seizbed.scenario.settings import Scenario
from seizbed.topology.links import Conditions, Link
from seizbed.topology.nodes import Node
from seizbed_benchmarks.results import fault_formatting
from seizbed_benchmarks.results.memory import UNKNOWN_MEMORY
from seizbed_benchmarks.results.run import Heard, Interval, RunResult

_NOTABLE_QUEUE = 10
_STEPS_SHOWN = 4
_FIGURE_TEXTS = {
    "p99_ms": "a p99 of {} ms",
    "bedside_ms": "{} ms to the bedside",
    "remote_ms": "{} ms to the remote caregiver",
    "power_w": "{} W",
    "battery_h": "{} hours on the battery",
    "uplink_kbps": "{} kbit/s",
    "monthly_gb": "{} GB a month",
    "monthly_cost": "{} a month",
}
STRAINED_TCP = "under this loss, real TCP may fall behind where the emulated link does not"
LETTERS = "Letters give the node of preprocess, features, classify and alert: Wearable, Edge or Cloud."


class Judged(Protocol):
    valid: bool
    overloaded: bool
    times_emulated: bool


def milliseconds(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.1f}" if value < 100 else f"{value:,.0f}"


def with_interval(figure: Interval | None) -> str:
    """Write a time with its interval: as both ends where "±" would reach below zero."""
    if figure is None or figure.high is None:
        return milliseconds(figure.mean if figure else None)
    if figure.high > 2 * figure.mean:
        return f"{milliseconds(figure.mean)} (0 to {milliseconds(figure.high)})"
    return f"{milliseconds(figure.mean)} ± {milliseconds(figure.high - figure.mean)}"


def significant(value: float | None) -> str:
    """To three figures."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if value >= 100 or not value else f"{value:.{2 - math.floor(math.log10(value))}f}"


def figure_text(name: str, value: float | None) -> str:
    return _FIGURE_TEXTS[name].format(significant(value))


def short_name(placement: str) -> str:
    """Its name, or the first letter of the node of preprocess, features, classify and alert."""
    if "=" not in placement:
        return placement
    return "".join(pair.partition("=")[2][0].upper() for pair in placement.split(","))


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:,.1f} hours"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def found(detected: int, seizures: int, cut_off: int, joint: str = "/") -> str:
    """Write the seizures found of those found or missed, and apart from them any that were cut off."""
    return f"{detected:,}{joint}{seizures:,}" + (f", {cut_off:,} cut off" if cut_off else "")


def cut_off_note(count: int) -> str:
    """Explain the seizures that `found` gives apart."""
    return (
        f"Cut off: {counted(count, 'seizure')} whose signal ended before the detector had a fair chance, "
        "counted as neither found nor missed."
    )


def byte_size(count: int | None) -> str:
    if count is None:
        return "unknown"
    for unit, size in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= size:
            return f"{count / size:.1f} {unit}"
    return f"{count} B"


def median_system_delay_ms(alarms: Sequence[Heard]) -> float | None:
    return median(alarm.system_delay_ms for alarm in alarms) if alarms else None


def hardware(scenario: Scenario, nodes: Mapping[str, Node], patients: int = 1) -> dict[str, str]:
    """Describe each node and link, under its heading. `nodes` are as they were emulated."""
    if not scenario.emulated and scenario.hosts:
        edge, cloud = (
            f"{host or 'no machine'}, as it is" for host in (scenario.hosts.edge, scenario.hosts.cloud)
        )
        return {"Edge": edge, "Link": "the real network, with no emulation", "Cloud": cloud}
    edge = describe_node(nodes["edge"])
    if scenario.arm:
        edge = (
            f"{edge}, on ARM"
            if platform.machine() == "aarch64"
            else "aarch64 under QEMU, with no further slowdown"
        )
    parts = {"Edge": edge, "Link": describe_link(scenario.link), "Cloud": describe_node(nodes["cloud"])}
    for name, extra in scenario.extra_nodes.items():
        gateway = f"; the gateway for {extra.gateway_for}" if extra.gateway_for else ""
        parts[name.capitalize()] = describe_node(nodes[name]) + gateway
        parts[f"{name.capitalize()} to {scenario.topology.uplinks[name].target}"] = describe_link(extra.link)
    parts |= {"Faults": fault_formatting.describe_faults(scenario)} if scenario.tests_resilience else {}
    if not scenario.wearable:
        return parts
    shared = f"; all {patients} patients share this one" * (patients > 1)
    return {
        "Wearable": describe_node(nodes["wearable"]) + shared,
        "Its link": describe_link(scenario.wearable_link),
        **parts,
    }


def flag(run: Judged) -> str:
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
    least, most = (pick([node.slowdown, *node.stage_slowdowns.values()]) for pick in (min, max))
    factor = f"{most:g}x" if least == most else f"{least:g}x to {most:g}x"
    speed = f"{factor} slower than the {node.relative_to}" if most > 1 else f"the {node.relative_to}'s speed"
    return _named(node.preset, [speed, cores])


def describe_link(link: Link) -> str:
    steps = [f"from {step.at_s:g} s, {_describe_step(step, link)}" for step in link.schedule[:_STEPS_SHOWN]]
    more = [f"and {counted(hidden, 'more step')}"] if (hidden := len(link.schedule) - len(steps)) else []
    return "; ".join([_describe_step(link, link), *steps, *more])


def _describe_step(step: Conditions, link: Link) -> str:
    parts = [f"{step.rtt_ms:g} ms round trip"]
    parts += [f"{step.jitter_ms:g} ms jitter"] if step.jitter_ms else []
    for way, mbps, trace in (("up", step.up_mbps, link.up_trace), ("down", step.down_mbps, link.down_trace)):
        if trace:
            parts.append(f"{way} by {trace.name}, {trace.mean_mbps:.3g} Mbit/s on average")
        elif mbps:
            parts.append(f"{mbps:g} Mbit/s {way}")
    parts += [f"{step.loss * 100:g}% loss"] if step.loss else []
    return _named(step.preset, parts)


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
    if any(service.peak_memory_bytes is None for service in run.services.values()):
        notes.append(f"{run.name}: {UNKNOWN_MEMORY}. Whether they fit their nodes was not checked.")
    if not run.valid:
        remedy = (
            "Run it again."
            if run.suspended
            else "Close other programs or use fewer patients, and run it again."
        )
        notes.append(f"{run.name} is invalid: {'; '.join(run.invalid_reasons)}. {remedy}")
    if run.overloaded:
        finding = "cannot keep up" if run.valid else "fell behind, which may be the host's doing"
        notes.append(f"{run.name} {finding}: {'; '.join(_signs_of_overload(run))}.")
    elif run.strains_tcp:
        notes.append(f"{run.name}: {STRAINED_TCP}. See docs/results/link-check.md.")
    for caregiver in run.caregivers:
        if (unheard := run.alarms_raised - len(run.heard_by(caregiver))) > 0:
            notes.append(
                f"{run.name}: {counted(unheard, 'alarm')} did not reach the {caregiver} caregiver in time."
            )
    if run.resilience:
        notes += [f"{run.name}: {caution}." for caution in fault_formatting.cautions(run.resilience)]
    # With faults, the timeline shows those about patients.
    troubles = [
        each for each in run.technical_alarms if not run.resilience or each.cause in ("disk", "output")
    ]
    if troubles:
        causes = dict.fromkeys(f"{each.cause} at {each.service}" for each in troubles)
        notes.append(f"{run.name} raised {counted(len(troubles), 'technical alarm')}: {', '.join(causes)}.")
    for output, counts in run.outputs.items():
        if counts["waiting"] or counts["failed"]:
            notes.append(
                f"{run.name}: of the messages for {output}, {counts['failed']} failed, "
                f"and {counts['waiting']} were still waiting."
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
