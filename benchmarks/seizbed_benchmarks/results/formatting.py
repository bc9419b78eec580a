"""How figures and settings are written, the same in the terminal and in the report."""

import math
import platform
from collections.abc import Iterator, Mapping, Sequence
from statistics import median
from typing import Protocol

from seizbed.scenario.settings import Scenario
from seizbed.topology.links import Conditions, Link
from seizbed.topology.nodes import Node
from seizbed.topology.placement import MOVABLE, TIERS
from seizbed_benchmarks.results import fault_formatting
from seizbed_benchmarks.results.memory import UNKNOWN_MEMORY
from seizbed_benchmarks.results.run import AlarmReceipt, Interval, RunResult

_NOTABLE_QUEUE = 10  # a queue of this many messages is named as a sign of overload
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
LETTERS = f"Letters give the node of {', '.join(MOVABLE[:-1])} and {MOVABLE[-1]}: Wearable, Edge or Cloud."


class Judged(Protocol):
    """A run, or a summary of runs, that says whether its numbers can be trusted."""

    valid: bool
    overloaded: bool
    times_emulated: bool


def milliseconds(value: float | None) -> str:
    """Write a time with one decimal, or with none from 100 on. None is "-"."""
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
    """Write a number to three significant figures. None is "-"."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if value >= 100 or not value else f"{value:.{2 - math.floor(math.log10(value))}f}"


def figure_text(name: str, value: float | None) -> str:
    """Write the figure of this name with its unit: "2.50 W"."""
    return _FIGURE_TEXTS[name].format(significant(value))


def short_name(placement: str) -> str:
    """Return a placement's name or, if it has none, the first letter of each movable service's node."""
    if "=" not in placement:
        return placement
    nodes = [pair.partition("=")[2] for pair in placement.split(",")]
    if not set(nodes) <= set(TIERS):  # a letter could stand for two nodes
        return "-".join(nodes)
    return "".join(node[0].upper() for node in nodes)


def duration(seconds: float) -> str:
    """Write a length of time in seconds, minutes or hours, whichever suits it."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:,.1f} hours"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, in the plural if need be: "3 alarms"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def found(detected: int, seizures: int, cut_off: int, joint: str = "/") -> str:
    """Write the seizures found of those found or missed, and then any that were cut off."""
    return f"{detected:,}{joint}{seizures:,}" + (f", {cut_off:,} cut off" if cut_off else "")


def cut_off_note(count: int) -> str:
    """Explain what "cut off" means in the text of `found`."""
    return (
        f"Cut off: {counted(count, 'seizure')} whose signal ended before the detector had a fair chance, "
        "counted as neither found nor missed."
    )


def uplink_sizes(run: RunResult) -> list[str]:
    """Write what a run sent towards the cloud. If it had several links, each has a line with its name."""
    if len(run.uplink_bytes_by_link) < 2:
        return [byte_size(run.uplink_bytes)]
    return [f"{link} {byte_size(count)}" for link, count in run.uplink_bytes_by_link.items()]


def byte_size(count: int | None) -> str:
    """Write a size in B, kB, MB or GB. None is "unknown"."""
    if count is None:
        return "unknown"
    for unit, size in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= size:
            return f"{count / size:.1f} {unit}"
    return f"{count} B"


def median_system_delay_ms(alarms: Sequence[AlarmReceipt]) -> float | None:
    """Return the median system delay of these alarms, or None if there are none."""
    return median(alarm.system_delay_ms for alarm in alarms) if alarms else None


def hardware(scenario: Scenario, nodes: Mapping[str, Node], patients: int = 1) -> dict[str, str]:
    """Describe each node and link, under its heading. `nodes` are as they were emulated."""
    if not scenario.emulated and scenario.hosts:
        return {
            "Edge": f"{scenario.hosts.edge or 'no machine'}, as it is",
            "Link": "the real network, with no emulation",
            "Cloud": f"{scenario.hosts.cloud or 'no machine'}, as it is",
        }
    parts = {}
    if scenario.wearable:
        shared = "; all the patients share this one" if patients > 1 else ""
        parts["Wearable"] = describe_node(nodes["wearable"]) + shared
        parts["Its link"] = describe_link(scenario.wearable_link)
    edge = describe_node(nodes["edge"])
    if scenario.arm:
        is_native = platform.machine() == "aarch64"
        edge = f"{edge}, on ARM" if is_native else "aarch64 under QEMU, with no further slowdown"
    uplinks = scenario.topology.uplinks
    link_heading = f"Edge to {uplinks['edge'].target}" if scenario.extra_nodes else "Link"
    parts |= {"Edge": edge, link_heading: describe_link(scenario.link)}
    for name, extra in scenario.extra_nodes.items():
        parts[node_heading(name)] = describe_node(nodes[name])
        parts[f"{node_heading(name)} to {uplinks[name].target}"] = describe_link(extra.link)
    parts["Cloud"] = describe_node(nodes["cloud"])
    if scenario.tests_resilience:
        parts["Faults"] = fault_formatting.describe_faults(scenario)
    return parts


def node_heading(name: str) -> str:
    """Return a node's heading in `hardware`. An extra node's starts with "Node", so that none clash."""
    return name.capitalize() if name in TIERS else f"Node {name}"


def flag(run: Judged) -> str:
    """Return the word that must be shown with a run's name, or "" if its numbers can be trusted."""
    if run.times_emulated:
        return "emulated"
    if not run.valid:
        return "invalid"
    return "overloaded" if run.overloaded else ""


def describe_node(node: Node) -> str:
    """Describe a node by its preset, its speed and its cores."""
    cores = counted(node.cores, "core") if node.cores else "the host's cores"
    slowdowns = [node.slowdown, *node.stage_slowdowns.values()]
    least, most = min(slowdowns), max(slowdowns)
    factor = f"{most:g}x" if least == most else f"{least:g}x to {most:g}x"
    speed = f"{factor} slower than the {node.relative_to}" if most > 1 else f"the {node.relative_to}'s speed"
    return _named(node.preset, [speed, cores])


def describe_link(link: Link) -> str:
    """Describe a link's conditions, and the first few steps of its schedule."""
    steps = [f"from {step.at_s:g} s, {_describe_step(step, link)}" for step in link.schedule[:_STEPS_SHOWN]]
    if hidden := len(link.schedule) - len(steps):
        steps.append(f"and {counted(hidden, 'more step')}")
    return "; ".join([_describe_step(link, link), *steps])


def _describe_step(step: Conditions, link: Link) -> str:
    parts = [f"{step.rtt_ms:g} ms round trip"]
    if step.jitter_ms:
        parts.append(f"{step.jitter_ms:g} ms jitter")
    for way, mbps, trace in (("up", step.up_mbps, link.up_trace), ("down", step.down_mbps, link.down_trace)):
        if trace:
            parts.append(f"{way} by {trace.name}, {trace.mean_mbps:.3g} Mbit/s on average")
        elif mbps:
            parts.append(f"{mbps:g} Mbit/s {way}")
    if step.loss:
        parts.append(f"{step.loss * 100:g}% loss")
    return _named(step.preset, parts)


def warnings(run: RunResult) -> list[str]:
    """Return the sentences that a reader must know before trusting this run's row."""
    return [*_hardware_warnings(run), *_timing_warnings(run), *_alarm_warnings(run)]


def _hardware_warnings(run: RunResult) -> Iterator[str]:
    if run.times_emulated:
        yield f"{run.name}: its times are emulated. QEMU gives ARM's instructions, not a board's speed."
    if run.latency_uncertainty_ms or run.system_delay_uncertainty_ms:
        offsets_ms = {
            run.placement[name]: service.clock_offset_ms
            for name, service in run.services.items()
            if service.clock_uncertainty_ms
        }
        clocks = ", ".join(f"{node} {offset_ms:+,.1f} ms" for node, offset_ms in offsets_ms.items())
        yield (
            f"{run.name}: corrected for the clocks ({clocks}). Latency is right within "
            f"{_rounded_up(run.latency_uncertainty_ms)} ms, "
            f"and system delay within {_rounded_up(run.system_delay_uncertainty_ms)} ms."
        )
    for node in run.over_memory:
        yield f"{run.name}: the services on the {node} node together took more memory than it has."
    if any(service.peak_memory_bytes is None for service in run.services.values()):
        yield f"{run.name}: {UNKNOWN_MEMORY}. Whether they fit their nodes was not checked."


def _timing_warnings(run: RunResult) -> Iterator[str]:
    if not run.valid:
        remedy = "Run" if run.suspended else "Close other programs or use fewer patients, and run"
        yield f"{run.name} is invalid: {'; '.join(run.invalid_reasons)}. {remedy} it again."
    if run.overloaded:
        finding = "cannot keep up" if run.valid else "fell behind, which may be the host's doing"
        yield f"{run.name} {finding}: {'; '.join(_signs_of_overload(run))}."
    elif run.strains_tcp:
        yield f"{run.name}: {STRAINED_TCP}. See docs/results/link-check.md."


def _alarm_warnings(run: RunResult) -> Iterator[str]:
    for caregiver in run.caregivers:
        unheard = run.alarms_raised - len(run.heard_by(caregiver))
        if unheard > 0:
            yield f"{run.name}: {counted(unheard, 'alarm')} did not reach the {caregiver} caregiver in time."
    technical = run.technical_alarms
    if run.resilience:
        yield from (f"{run.name}: {caution}." for caution in fault_formatting.cautions(run.resilience))
        # The timeline of a run with faults shows the technical alarms that are about patients.
        technical = [alarm for alarm in technical if alarm.cause in ("disk", "output")]
    if technical:
        causes = dict.fromkeys(f"{alarm.cause} at {alarm.service}" for alarm in technical)
        yield f"{run.name} raised {counted(len(technical), 'technical alarm')}: {', '.join(causes)}."
    for output, counts in run.outputs.items():
        if counts["waiting"] or counts["failed"]:
            yield (
                f"{run.name}: of the messages for {output}, {counts['failed']} failed, "
                f"and {counts['waiting']} were still waiting."
            )
    if run.false_alarms:
        yield f"{run.name} raised {counted(run.false_alarms, 'false alarm')}."


def _signs_of_overload(run: RunResult) -> Iterator[str]:
    if run.latency_growth_ms_per_s >= 1:
        yield f"latency grew by {run.latency_growth_ms_per_s:,.0f} ms each second"
    if missing := run.windows_expected - run.windows_decided:
        yield f"{counted(missing, 'window')} had no decision when the run ended, and are not in its figures"
    name, service = max(run.services.items(), key=lambda item: item[1].queue_peak)
    if service.queue_peak >= _NOTABLE_QUEUE:
        yield f"the queue at {name} reached {counted(service.queue_peak, 'message')}"
    if run.bottleneck:
        yield f"the largest part of the latency is {run.bottleneck}"


def _rounded_up(ms: float) -> str:
    return f"{math.ceil(ms * 10) / 10:g}"


def _named(preset: str | None, parts: list[str]) -> str:
    return f"{preset} ({', '.join(parts)})" if preset else ", ".join(parts)
