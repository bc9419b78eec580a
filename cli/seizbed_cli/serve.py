"""`seizbed serve`."""

from pathlib import Path
from typing import Annotated

import typer

from seizbed.errors import InputError, unknown_name
from seizbed.model_file import load_model, model_to_bytes
from seizbed.placement import NODES, SERVICES
from seizbed.recipes import DEFAULT_DETECTOR, find_recipe
from seizbed.scenario_file import load_scenario
from seizbed_cli import options
from seizbed_deploy.running import replay_of
from seizbed_simulators.default_model import default_model


def serve(
    service: Annotated[str, typer.Argument(metavar="SERVICE", help=f"One of: {', '.join(SERVICES)}.")],
    next_hop: Annotated[
        str,
        typer.Option("--next", metavar="HOST:PORT", help="The next service or, for alert, the MQTT broker."),
    ],
    listen: Annotated[str, typer.Option(metavar="[HOST:]PORT", help="For gRPC. 0 picks a free port.")] = "0",
    metrics: Annotated[str, typer.Option(metavar="[HOST:]PORT", help="For Prometheus.")] = "0",
    node: Annotated[str, typer.Option(help="The metrics' node label: edge or cloud.")] = "edge",
    model: options.Model = None,
    data: options.Data = None,
    patients: options.Patients = None,
    duration: options.Duration = None,
    seed: options.Seed = None,
    chunk: options.Chunk = None,
    insecure: Annotated[bool, typer.Option("--insecure", help="Allow listening beyond loopback.")] = False,
) -> None:
    """Run one service by hand, with no emulation.

    The sensor takes the options about patients, and stops when it has sent them. The rest take a model.
    """
    from seizbed_deploy import by_hand  # the other commands need not load the services

    for kind, name, known in (("service", service, SERVICES), ("node", node, NODES)):
        if name not in known:
            raise InputError(unknown_name(kind, name, known))
    if service != "sensor" and any(value is not None for value in (data, patients, duration, seed, chunk)):
        raise InputError(
            "--data, --patients, --duration, --seed and --chunk are for the sensor. Give them to it."
        )
    scenario = load_scenario(data=data, patients=patients, duration_s=duration, seed=seed, chunk_s=chunk)
    by_hand.check_addresses(listen=listen, metrics=metrics, next_hop=next_hop, insecure=insecure)
    by_hand.serve(
        service,
        listen=listen,
        metrics=metrics,
        next_hop=next_hop,
        model=b"" if service == "sensor" else _model_bytes(model),
        replay=replay_of(scenario),
        node=node,
    )


def _model_bytes(path: Path | None) -> bytes:
    return model_to_bytes(load_model(path) if path else default_model(find_recipe(DEFAULT_DETECTOR)))
