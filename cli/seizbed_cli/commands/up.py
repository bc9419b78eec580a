"""`seizbed up` keeps a ward running, with its web page."""

import os
import re
import secrets
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from seizbed.errors import InputError
from seizbed_benchmarks.planning.support import UP
from seizbed_cli import options
from seizbed_cli.scenario_command import Given, checked, scenario_command
from seizbed_cli.scenario_flags import FLAGS, reworded
from seizbed_cli.terminal import note, say
from seizbed_proto.transport import LOOPBACK, check_port, is_loopback, join_address

USUAL_PORT = 8750
TOKEN_VARIABLE = "SEIZBED_TOKEN"
_TOKEN = re.compile(r"[A-Za-z0-9._~-]{16,200}")


@scenario_command(
    "--placement --link --edge --cloud --detector --classifier --features --model --data --patients "
    "--duration --seed --chunk --failover --buffer --record --archive --broker --tls --certs --metrics-port",
    reworded("--placement", "To start with. [default: edge]"),
    reworded("--patients", "[default: 6, or all under --data]"),
    reworded("--duration", "Of each patient under --data, to loop. [default: all]"),
    FLAGS["--runner"]._replace(hidden=True),
)
def up(
    *,
    port: Annotated[
        int, Option(metavar="N", min=0, max=65_535, help="Of the page. 0: a free one.")
    ] = USUAL_PORT,
    given: Given,
    results: Annotated[Path, Option(metavar="DIR", help="Where the page finds past results.")] = Path(
        "results"
    ),
    prometheus: Annotated[bool, Option(help="Start one, if it is installed.")] = True,
    prometheus_port: Annotated[int, Option(metavar="N", min=0, max=65_535, help="0: a free one.")] = 0,
    listen: Annotated[
        str, Option(metavar="HOST", help="Beyond loopback it needs --insecure, and asks for a token.")
    ] = LOOPBACK,
    insecure: options.Insecure = False,
    allow_host: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A name of this machine that browsers may use. Repeat it."),
    ] = None,
    published_port: Annotated[int | None, Option(hidden=True)] = None,  # the page's port outside a container
) -> None:
    """Keep a ward running, and serve a page on which to watch it and change it."""
    # The other commands need not load the web server.
    from seizbed_ward.main import PrometheusChoice, run_ward
    from seizbed_ward.plan import ward_scenario
    from seizbed_ward.web.access import Access
    from seizbed_ward.web.server import listening_socket

    if len(given.flags.get("--placement", ())) > 1:
        raise InputError("a ward starts with one --placement. Move its stages from the page.")
    scenario = ward_scenario(checked(given.scenario, UP))
    users_token, token = tokens_for(listen, insecure=insecure)
    monitor = PrometheusChoice(port=prometheus_port if prometheus else None)
    if scenario.runner == "compose":
        monitor = PrometheusChoice(url=f"http://{LOOPBACK}:{prometheus_port}/")
    names = frozenset(name.lower().removesuffix(".") for name in (listen, *(allow_host or ())))
    with listening_socket(listen, port) as listener, suppress(KeyboardInterrupt):
        check_port(LOOPBACK, monitor.port or 0)
        host = {"0.0.0.0": LOOPBACK, "": LOOPBACK, "::": "::1"}.get(listen, listen)
        page = f"http://{join_address(host, published_port or listener.getsockname()[1])}/"
        if token != users_token:  # only a token that was made here is printed
            page += f"#token={token}"
        run_ward(
            scenario,
            listener,
            access=Access(names, token),
            results=results,
            monitor=monitor,
            on_page=lambda: say(f"The ward's page: {page}", style="bold"),
            note=note,
        )


def tokens_for(listen: str, *, insecure: bool) -> tuple[str | None, str | None]:
    """Return the user's own token, which is never printed, and the token in force. Each may be None."""
    users_token = os.environ.get(TOKEN_VARIABLE) or None
    if users_token and not _TOKEN.fullmatch(users_token):
        raise InputError(f"{TOKEN_VARIABLE} must be 16 to 200 letters, digits, or any of . _ ~ -")
    if is_loopback(listen):
        return users_token, users_token
    if not insecure:
        raise InputError(
            f"{listen} is not loopback, and the page has no TLS: others on the network can read its token. "
            "Use an SSH tunnel or, on a network that you trust, add --insecure."
        )
    return users_token, users_token or secrets.token_urlsafe(18)
