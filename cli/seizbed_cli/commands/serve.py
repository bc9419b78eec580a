"""`seizbed serve` runs one service or the broker on this machine."""

from collections.abc import Collection
from typing import Annotated, NamedTuple

import typer

from seizbed.detector.model_file import model_to_bytes
from seizbed.errors import InputError, unknown_name
from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import CLOUD, NODES
from seizbed_benchmarks.planning.plan import scenario_model
from seizbed_benchmarks.planning.run_checks import check_record
from seizbed_benchmarks.planning.support import SERVE, SERVE_LSL, SERVE_NEXT
from seizbed_benchmarks.planning.timed_plan import scenario_patients
from seizbed_cli import options
from seizbed_cli.flag_groups import flag_group
from seizbed_cli.scenario_command import Given, checked, scenario_command
from seizbed_deploy.deployment import Instance
from seizbed_deploy.process import standalone
from seizbed_deploy.runners.hosts import ROLES, host_addresses
from seizbed_proto.alarms import MAX_NAME_BYTES, is_name
from seizbed_proto.transport import is_loopback, split_address


class _LiveFlags(NamedTuple):
    """The flags that describe a live LSL stream."""

    lsl: Annotated[
        str | None, typer.Option(metavar="STREAM", help="Live EEG for the sensor: an LSL name or source id.")
    ] = None
    lsl_patient: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose it is. [default: STREAM]")
    ] = None
    lsl_channels: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="Its labels. [default: the stream's]")
    ] = None
    lsl_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Such as uV or 0.0224uV. [default: the stream's]")
    ] = None
    lsl_range: Annotated[
        float | None, typer.Option(metavar="UV", help="What 16 bits span, each way. [default: 4096]")
    ] = None


@flag_group("live", _LiveFlags)
@scenario_command("--model --data --patients --duration --seed --chunk --record --archive --certs")
def serve(
    *,
    service: Annotated[str, typer.Argument(metavar="SERVICE", help=f"One of: {', '.join(ROLES)}.")],
    next_hop: Annotated[
        str | None,
        typer.Option("--next", metavar="HOST:PORT", help="The next service or, for alert, the MQTT broker."),
    ] = None,
    listen: Annotated[
        str | None, typer.Option(metavar="[HOST:]PORT", help="[default: the scenario's, or a free port]")
    ] = None,
    metrics: Annotated[
        str | None, typer.Option(metavar="[HOST:]PORT", help="The same, for Prometheus.")
    ] = None,
    node: Annotated[str, typer.Option(help="Which node this machine is: edge or cloud.")] = "edge",
    given: Given,
    insecure: options.Insecure = False,
    live: _LiveFlags,
) -> None:
    """Run one service, with no emulation.

    With a scenario that names its hosts, it stands ready for `seizbed compare --runner hosts`.
    With --next it runs by itself: the sensor sends its patients and stops, and the rest take a model.
    With --lsl too, the sensor sends live EEG. See docs/guides/live.md.
    """
    for kind, name, known in (("service", service, ROLES), ("node", node, NODES)):
        if name not in known:
            raise InputError(unknown_name(kind, name, known))
    instance = Instance(node, service)
    _check_flags(instance, next_hop, given.flags)
    is_live = live.lsl is not None
    if not is_live and live != _LiveFlags():
        raise InputError("the --lsl-... flags describe a live stream. Name it with --lsl STREAM.")
    if is_live and not (service == "sensor" and next_hop):
        raise InputError(
            "--lsl is for a sensor with a next hop: seizbed serve sensor --lsl STREAM --next PORT"
        )
    if is_live and (listen is not None or given.flags.keys() & {"--data", "--patients", "--seed"}):
        raise InputError("a live sensor has no --data, --patients, --seed or --listen. Leave them out.")
    mode = SERVE_NEXT if next_hop else SERVE
    scenario = checked(given.scenario, SERVE_LSL if is_live else mode)
    check_record(scenario)
    if scenario.outputs and service in ("preprocess", "alert"):
        scenario.outputs.check()
    if scenario.certs:
        standalone.check_certs(instance, scenario.certs, scenario.broker)
    planned = _planned_addresses(scenario, instance, ready=not (next_hop or listen), insecure=insecure)
    listen = listen or planned.get("grpc") or planned.get("mqtt") or "0"
    metrics = metrics or planned.get("metrics") or "0"
    standalone.check_addresses(
        listen=listen, metrics=metrics, next_hop=next_hop, tls=bool(scenario.certs), insecure=insecure
    )
    if is_live and next_hop:
        return _serve_live(scenario, live, next_hop=next_hop, metrics=metrics)
    task = None
    if next_hop and service == "sensor":
        trained = scenario_model(scenario) if scenario.model and scenario.model.is_file() else None
        task = standalone.Task(next_hop, patients=scenario_patients(scenario, trained))
    elif next_hop:
        task = standalone.Task(next_hop, model=model_to_bytes(scenario_model(scenario)))
    standalone.serve(instance, scenario, listen=listen, metrics=metrics, task=task)


def _serve_live(scenario: Scenario, live: _LiveFlags, *, next_hop: str, metrics: str) -> None:
    """Check the flags of a live stream, and run the sensor on it."""
    from seizbed_services.sensor.lsl import channels, inlet, sensor

    inlet.load_pylsl()
    stream, patient, labels, unit, range_uv = live
    patient = stream if patient is None else patient
    if not (stream and patient and is_name(patient)):
        raise InputError(f"--lsl and --lsl-patient each need a name, of up to {MAX_NAME_BYTES} bytes.")
    if unit is not None:
        channels.check_unit(unit)
    range_uv = sensor.RANGE_UV if range_uv is None else range_uv
    if not 1 <= range_uv <= 1e7:
        raise InputError(f"--lsl-range is {range_uv:g}. Give microvolts, from 1 to 10000000.")
    source = sensor.LiveSource(
        stream,
        patient,
        scenario_model(scenario).frontend,
        chunk_s=scenario.chunk_s,
        buffer_s=scenario.buffer_s,
        duration_s=scenario.duration_s,
        labels=labels.split(",") if labels else (),
        unit=unit,
        range_uv=range_uv,
    )
    standalone.serve_live(source, next_hop=next_hop, metrics=metrics, certs=scenario.certs)


def _check_flags(instance: Instance, next_hop: str | None, flags: Collection[str]) -> None:
    """Refuse the flags that are for another service than this one."""
    replay_flags = {"--data", "--patients", "--duration", "--seed", "--chunk"}.intersection(flags)
    if instance == Instance(CLOUD, "sensor"):
        raise InputError("the sensor is on the patient, at the edge. Leave out --node.")
    if instance.role == "broker" and next_hop:
        raise InputError("the broker has no next hop. Leave out --next.")
    if instance.role != "sensor" and replay_flags:
        raise InputError(
            "--data, --patients, --duration, --seed and --chunk are for the sensor. Give them to it."
        )
    if not next_hop and ("--model" in flags or replay_flags):
        raise InputError(
            "without --next, a service gets its model and patients from `compare`. Give them to that."
        )


def _planned_addresses(
    scenario: Scenario, instance: Instance, *, ready: bool, insecure: bool
) -> dict[str, str]:
    """Return the addresses that the scenario's hosts give this instance, by protocol.

    An instance is `ready` if it has neither --next nor --listen. The scenario must then name its hosts.
    """
    if not scenario.hosts and ready:
        raise InputError(f"give {instance.role} a scenario that names its hosts, or else --next or --listen.")
    addresses = host_addresses(scenario, instance) if scenario.hosts else {}
    planned = {protocol: standalone.own_side(address) for protocol, address in addresses.items()}
    if "metrics" in planned and not insecure and not is_loopback(split_address(planned["metrics"])[0]):
        # The metrics have no TLS, so keep only the port, which then listens on loopback.
        planned["metrics"] = str(split_address(planned["metrics"])[1])
    return planned
