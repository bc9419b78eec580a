"""The web server. It has a thread of its own, as the main thread refreshes the ward and takes Ctrl-C."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from seizbed.errors import InputError
from seizbed.interrupts import interrupts_deferred
from seizbed_proto.transport import join_address
from seizbed_ward.web.api import AppState, new_app

_MOST_CONNECTIONS = 500
_STOP_S = 2


def listening_socket(host: str, port: int) -> socket.socket:
    """Open the socket that the page is served on. Raise InputError if that cannot be done."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise InputError(
            f"cannot listen on {join_address(host, port)}: {cause}. Choose another --port or --listen."
        ) from None


@contextmanager
def served(app_state: AppState, listener: socket.socket) -> Iterator[None]:
    """Serve the site on this socket for as long as the context lasts."""
    settings = uvicorn.Config(
        new_app(app_state),
        http="h11",
        ws="none",
        lifespan="off",  # also keeps FastAPI from setting up telemetry
        log_level="error",
        proxy_headers=False,
        server_header=False,
        limit_concurrency=_MOST_CONNECTIONS,
    )
    server = uvicorn.Server(settings)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        yield
    finally:
        with interrupts_deferred():
            app_state.events.close()
            server.should_exit = True
            thread.join(_STOP_S)  # a browser that does not read would hold it for ever
