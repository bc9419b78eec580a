"""`seizbed deploy`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from seizbed.detector.model_file import model_to_bytes
from seizbed.errors import InputError
from seizbed.files import write_whole
from seizbed_benchmarks.planning.plan import one_placement, scenario_models
from seizbed_benchmarks.planning.support import refuse_care
from seizbed_cli import options
from seizbed_cli.scenario_flags import scenario_from
from seizbed_cli.terminal import say
from seizbed_deploy.runners import swarm_stack
from seizbed_proto.v1.control_pb2 import PatientModel


def deploy(
    context: typer.Context,
    scenario_file: options.ScenarioFile = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For stack.yml and its configs.")] = Path("stack"),
    placements: options.OnePlacement = None,
    replicas: options.Replicas = None,
    detector: options.Detector = None,
    classifier: options.Classifier = None,
    features: options.Features = None,
    model: options.Models = None,
    shed_after: options.ShedAfter = None,
    image: Annotated[
        str, typer.Option(metavar="PATTERN", help="The images' names, with {} for edge, broker and so on.")
    ] = "seizbed-{}",
    insecure: Annotated[
        bool,
        typer.Option("--insecure", help="Publish preprocess, the broker and Prometheus on their machines."),
    ] = False,
) -> None:
    """Write a Docker Swarm stack for a scenario. It starts nothing."""
    scenario = scenario_from(context)
    refuse_care(scenario, "deploy")
    if scenario.tls or scenario.certs:
        raise InputError("a stack has no TLS. Leave tls and certs out of the scenario.")
    if scenario.wearable:
        raise InputError(
            "a stack has an edge and a cloud, and its patients come from outside. Leave out the wearable."
        )
    placement, loaded = one_placement(scenario), scenario_models(scenario)
    models = [
        PatientModel(model=model_to_bytes(each), patients=[patient] * bool(patient))
        for patient, each in loaded.by_patient.items()
    ]
    files = swarm_stack.stack_files(scenario, placement, models, image=image, publish=insecure)
    write_whole({out / name: content for name, content in files.items()})
    for path in swarm_stack.superseded_files(out, files):
        path.unlink(missing_ok=True)
    labels = " ".join(
        f"--label-add {swarm_stack.node_label(node)}=true" for node in sorted(set(placement.movable_nodes))
    )
    detector = loaded.first.description.detector
    say(f"Wrote {out / swarm_stack.STACK_FILE}: {detector} in {placement.name}. On a Swarm manager:\n")
    say(f"  docker node update {labels} NODE")
    say(f"  docker stack deploy --compose-file {shlex.quote(str(out / swarm_stack.STACK_FILE))} seizbed\n")
    say("To test it under load:\n")
    say(
        f'  docker run --rm --network seizbed_{swarm_stack.NETWORK} --user "$(id -u):$(id -g)" '
        f'--volume "$PWD:/work" --workdir /work --entrypoint python3 {image.replace("{}", "testbed")} '
        f"-m seizbed_cli load --runner swarm --detector {shlex.quote(detector)} --patients 1000"
    )
