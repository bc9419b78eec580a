"""Sets the pipeline up for a load test."""

from dataclasses import replace

from seizbed.errors import InputError
from seizbed.topology.links import Link
from seizbed.topology.stages import stage_named
from seizbed_benchmarks.load.plan import LoadPlan
from seizbed_deploy.control.assignments import SERVER, RunSpec
from seizbed_deploy.control.client import Control
from seizbed_deploy.control.pipeline import Pipeline
from seizbed_deploy.deployment import Instance


def configured_pipeline(control: Control, plan: LoadPlan) -> Pipeline:
    """Return the services that follow the sensor, with their models, and connected to one another."""
    spec = RunSpec(SERVER, plan.scenario, plan.nodes, plan.placement)
    pipeline = Pipeline(control, spec, link_seed=plan.scenario.seed, skips_link=not _needs_link(plan))
    pipeline.spec = replace(spec, compiled=_compiled(plan, pipeline))
    control.load_models(pipeline.services, plan.patient_models())
    pipeline.configure(pipeline.assignments())
    pipeline.await_connections(pipeline.services)
    return pipeline


def _compiled(plan: LoadPlan, pipeline: Pipeline) -> list[Instance]:
    """Choose the services that use numba. Unless asked, an emulated board does not: its image has none."""
    kernels = plan.scenario.load.kernels
    candidates = [service for service in pipeline.services if stage_named(service.role).has_kernels]
    able = [service for service in candidates if pipeline.identities[service.name].has_numba]
    if kernels == "numpy":
        return []
    if kernels != "numba":
        return [service for service in able if service.node not in plan.emulated_nodes]
    if able != candidates:
        raise InputError(
            'the services have no numba. Install "seizbed[fast]" for them, or use --kernels numpy.'
        )
    return able


def _needs_link(plan: LoadPlan) -> bool:
    """Return whether to emulate the links.

    An ideal link's emulator would only take the host's time, unless it joins containers' networks.
    """
    links = [link.model_copy(update={"preset": None, "radio": None}) for link in plan.scenario.links.values()]
    joins_containers = plan.scenario.runner != "local" and len(set(plan.placement.movable_nodes)) > 1
    return joins_containers or any(link != Link() for link in links)
