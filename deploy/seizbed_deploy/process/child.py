"""One process of a run, as `python -m seizbed_deploy.process.child ROLE FOLDER OPTION PORT`.

FOLDER is shared by the run's processes. OPTION is a service's metrics port, or a broker's kind. In a
container, the arguments are `--container ROLE` instead.

It prints its addresses as one line of JSON, then serves until it is stopped or its parent dies. A broker adds
its `kind` to that line, and a `note` if the embedded broker had to replace Mosquitto.
A failure with a known cause ends its log with one line that starts with `Error: `.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any

from seizbed.errors import InputError
from seizbed_deploy.deployment import ERROR_PREFIX, GRPC_PORT, METRICS_PORT, SHARED_FOLDER, RunError
from seizbed_deploy.process.lifecycle import Server, run_process, stop_request, until_stopped


def _server(role: str, folder: Path, option: str, listen: str) -> Server:
    # Each role imports only its own code: many processes start at once.
    if role == "broker":
        from seizbed_deploy.process.broker import new_broker

        return new_broker(option, folder, listen)
    if role == "link":
        from seizbed_simulators.link.server import LinkServer

        return LinkServer(listen)
    from seizbed_services.runtime import local_config
    from seizbed_services.server import ServiceServer

    config = local_config.local_config_from(os.environ.get(local_config.VARIABLE, ""))
    return ServiceServer(role, listen=listen, metrics=option, shared=folder, local_config=config)


def _broker_facts(broker: Any) -> dict[str, str]:
    return {"kind": broker.kind} | ({"note": broker.note} if broker.note else {})


async def _serve(role: str, folder: str, option: str, listen: str) -> None:
    in_container = not listen.isdigit()  # a local process gets a bare port, and a container HOST:PORT
    stop = stop_request(with_parent=not in_container)
    server = _server(role, Path(folder), option, listen)
    addresses = await server.start()
    try:
        if "SEIZBED_TASK" in os.environ and in_container:
            from seizbed_deploy.process.swarm_task import take_task

            await take_task(server, role)
        print(json.dumps(addresses | _broker_facts(server) if role == "broker" else addresses), flush=True)
        await until_stopped(stop, server.failure)
    finally:
        await server.stop()


if __name__ == "__main__":
    arguments = sys.argv[1:]
    if arguments[0] == "--container":  # it may listen on every address, as its networks are internal
        arguments = [arguments[1], SHARED_FOLDER, f"0.0.0.0:{METRICS_PORT}", f"0.0.0.0:{GRPC_PORT}"]
    try:
        run_process(arguments[0], _serve(*arguments))
    except (InputError, RunError) as error:
        sys.exit(f"{ERROR_PREFIX}{error}")
