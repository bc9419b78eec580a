"""`seizbed deploy` writes a Docker Swarm stack."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from seizbed.detector.model_file import model_to_bytes
from seizbed.files import write_whole
from seizbed_benchmarks.planning.plan import one_placement, scenario_models
from seizbed_benchmarks.planning.support import DEPLOY
from seizbed_cli.scenario_command import Given, checked, scenario_command
from seizbed_cli.scenario_flags import MODEL_OR_FOLDER, ONE_PLACEMENT
from seizbed_cli.terminal import say
from seizbed_deploy.runners import swarm_stack
from seizbed_proto.v1.control_pb2 import PatientModel


@scenario_command(
    "--placement --replicas --detector --classifier --features --model --shed-after",
    ONE_PLACEMENT,
    MODEL_OR_FOLDER,
)
def deploy(
    *,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For stack.yml and its configs.")] = Path("stack"),
    given: Given,
    image: Annotated[
        str, typer.Option(metavar="PATTERN", help="The images' names, with {} for edge, broker and so on.")
    ] = "seizbed-{}",
    insecure: Annotated[
        bool,
        typer.Option("--insecure", help="Publish preprocess, the broker and Prometheus on their machines."),
    ] = False,
) -> None:
    """Write a Docker Swarm stack for a scenario. It starts nothing."""
    scenario = checked(given.scenario, DEPLOY)
    placement = one_placement(scenario)
    loaded = scenario_models(scenario)
    models = [
        PatientModel(model=model_to_bytes(model), patients=[] if loaded.is_shared else [patient])
        for patient, model in loaded.by_patient.items()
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
