"""`python -m seizbed_deploy.child ROLE FOLDER OPTION`: one process of a local run.

It prints its addresses as one line of JSON, then serves until it is stopped or its parent dies.
"""

import asyncio
import json
import sys
from pathlib import Path
from typing import Protocol

from seizbed_deploy.hosting import run_process, stop_request, until_stopped


class _Server(Protocol):
    failure: "asyncio.Future[BaseException]"

    async def start(self) -> dict[str, str]: ...

    async def stop(self) -> None: ...


def _server(role: str, folder: Path, option: str) -> _Server:
    # Each role imports only its own code: seven processes start at once.
    if role == "broker":
        from seizbed_deploy.broker import EmbeddedBroker, Mosquitto

        return Mosquitto(folder) if option == "mosquitto" else EmbeddedBroker()
    if role == "link":
        from seizbed_simulators.link_server import LinkServer

        return LinkServer()
    from seizbed_services.server import ServiceServer

    return ServiceServer(role, listen="0", metrics=option, shared=folder)


async def _serve(role: str, folder: Path, option: str) -> None:
    stop = stop_request(with_parent=True)
    server = _server(role, folder, option)
    addresses = await server.start()
    try:
        print(json.dumps(addresses), flush=True)
        await until_stopped(stop, server.failure)
    finally:
        await server.stop()


if __name__ == "__main__":
    run_process(sys.argv[1], _serve(sys.argv[1], Path(sys.argv[2]), sys.argv[3]))
