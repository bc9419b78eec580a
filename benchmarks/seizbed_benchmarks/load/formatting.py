"""How a load test's findings are written, the same in the terminal and in the report."""

from collections.abc import Iterator

from seizbed.scenario.load import Surge
from seizbed_benchmarks.load.plan import LoadPlan
from seizbed_benchmarks.load.results import Capacity, LoadRun
from seizbed_benchmarks.results.formatting import (
    byte_size,
    counted,
    median_system_delay_ms,
    milliseconds,
    node_heading,
)
from seizbed_benchmarks.results.formatting import hardware as describe_hardware
from seizbed_benchmarks.results.memory import UNKNOWN_MEMORY

_LOCUST_NODE = "Locust stands for it; all patients share its link"
_IDLE_NODE = "no service runs on it"


def hardware(plan: LoadPlan) -> dict[str, str]:
    """Describe every node and link under its heading, and say of a node if it has no service."""
    if plan.scenario.runner == "swarm":
        return {"Nodes": "the stack's machines and network, as they are"}
    parts = describe_hardware(plan.scenario, plan.nodes, plan.patients)
    for name in plan.nodes:
        if name not in plan.placement.movable_nodes:
            parts[node_heading(name)] = _LOCUST_NODE if name == plan.scenario.sensor_node else _IDLE_NODE
    return parts


def outcome(run: LoadRun) -> str:
    """Return how a run ended: within budget, over budget, overloaded or invalid."""
    if run.within_budget:
        return "within budget"
    if run.suspended:
        return "invalid"
    if run.overloaded:
        return "overloaded"
    return "over budget" if (run.latency_ms.p99 or 0) > run.p99_budget_ms else "invalid"


def step(run: LoadRun) -> str:
    """Return the line that reports one run of a search for the capacity."""
    return f"{counted(run.patients, 'patient')}: p99 {milliseconds(run.latency_ms.p99)} ms, {outcome(run)}"


def verdict(run: LoadRun, surge: Surge | None) -> str:
    """Say whether a single run carried its patients and its surge, and if not, why."""
    patients, budget = counted(run.patients, "patient"), f"the budget of {run.p99_budget_ms:g} ms"
    p99 = f"p99 was {milliseconds(run.latency_ms.p99)} ms"
    if not run.windows_expected:
        return "No patient streamed for as long as a window."
    if run.within_budget:
        more = f" and {surge.patients:,} more" if surge else ""
        return f"It carries {patients}{more}: {p99}, within {budget}."
    if surge and outcome(run) != "invalid":
        after = "did not return to"
        if run.recovery_s is not None:
            after = f"took {run.recovery_s:g} s after it to stay within"
        return f"It did not carry {surge.patients:,} on top of {patients}. Latency {after} {budget}."
    if outcome(run) == "invalid":
        return f"With {patients} {p99}, but the run is invalid: {'; '.join(run.invalid_reasons)}."
    how = "it fell behind" if run.overloaded else f"{p99}, over {budget}"
    return f"It does not carry {patients}: {how}. Bottleneck: {run.bottleneck}."


def capacity_verdict(capacity: Capacity, failure: LoadRun) -> str:
    """Say how many patients the search found room for, and why the `failure` just above them failed."""
    budget = f"a p99 of {capacity.p99_budget_ms:g} ms"
    if capacity.failed_at is None:
        return f"It meets {budget} with {capacity.patients:,} patients, the most that a test can send."
    why = f"invalid, as {failure.invalid_reasons[0]}" if outcome(failure) == "invalid" else outcome(failure)
    found = f"No number of patients meets {budget}"
    if capacity.patients:
        found = f"Capacity: {counted(capacity.patients, 'patient')} at {budget}"
    return f"{found}. With {capacity.failed_at:,} the run was {why}. Bottleneck: {capacity.bottleneck}."


def facts(run: LoadRun) -> Iterator[tuple[str, str]]:
    """Yield a heading and a text for each of a run's load, replicas, alarms, CPU and host."""
    users = counted(run.connections, "gateway" if run.shape == "gateways" else "connection")
    replicas = ", ".join(f"{count} of {role}" for role, count in run.replicas.items() if count > 1)
    models = counted(run.models, "model")
    yield "Load", f"{run.detector} in {run.name}, from {users}; {models}, {run.kernels} kernels"
    if replicas:
        yield "Replicas", replicas
    alarms = f"{run.seizures_detected:,} of {counted(run.seizures, 'seizure')}, {run.false_alarms:,} false"
    if run.seizures_cut_off:
        alarms += f"; {counted(run.seizures_cut_off, 'more seizure')} cut off"
    if at_bedside := [alarm for alarm in run.alarms if alarm.caregiver == "bedside"]:
        alarms += f"; {milliseconds(median_system_delay_ms(at_bedside))} ms to the bedside"
    yield "Alarms", alarms
    if costs := run.costs:
        parts = ", ".join(f"{role} {us:,.0f}" for role, us in costs.services_us.items())
        ratios = ", and ".join(
            f"{costs.total_us / us:.1f} times {name}'s {us:,.0f} µs"
            for name, us in costs.arithmetic_us.items()
        )
        total = f"{costs.total_us:,.0f} µs for each patient-second"
        yield "CPU", f"{total} ({parts}); Locust {costs.generator_us:,.0f} more"
        yield "Over bare arithmetic", ratios
    peak_bytes = run.peak_memory_bytes
    memory = f"{byte_size(peak_bytes)} in all processes" if peak_bytes else UNKNOWN_MEMORY
    yield "Host", f"{run.host.busy_share:.0%} busy; {memory}"


def warnings(run: LoadRun) -> Iterator[str]:
    """Yield the sentences that a reader must know before trusting this run."""
    counts = run.counts
    if not run.valid:
        yield f"Invalid: {'; '.join(run.invalid_reasons)}."
    if any(counts.shed.values()):
        where = ", ".join(f"{rows:,} at {role}" for role, rows in counts.shed.items() if rows)
        reported = counts.patients_unmonitored - counts.patients_unreported
        yield (
            f"Chunks or windows were shed: {where}. {counted(counts.patients_unmonitored, 'patient')} "
            f"lost windows, and a technical alarm told of {reported:,} of them."
        )
    if not run.counts_add_up:
        unsent = counts.chunks_due - counts.chunks_sent - counts.shed["sensor"]
        lost = unsent + sum(counts.unaccounted.values())
        yield (
            f"The counts do not add up: {lost:,} chunks or windows were still under way at the end, or "
            f"lost, and {counted(counts.patients_unreported, 'patient')} lost windows unannounced."
        )
    if run.latency_uncertainty_ms:
        yield f"The machines' clocks leave each latency uncertain by {run.latency_uncertainty_ms:.1f} ms."
