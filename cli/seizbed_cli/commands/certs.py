"""`seizbed certs` makes the certificates and accounts for TLS."""

from pathlib import Path
from typing import Annotated

import typer

from seizbed_cli.terminal import say

_WHO_NEEDS_WHAT = """
Copy to each machine only what it needs:
  a service                certs.json, authority.crt, services/
  the broker               certs.json, authority.crt, broker/
  compare --runner hosts   certs.json, authority.crt, services/, staff/
  the ward's staff         authority.crt, staff/account.json
  a patient's caregivers   authority.crt, their file in caregivers/
authority.key goes to none of them. Start the services and the broker, or start them again, with --certs."""


def certs(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder, or one that this made.")],
    hosts: Annotated[
        list[str] | None,
        typer.Option(
            "--host", metavar="NAME", help="A name or address that caregivers' apps connect to. Repeat it."
        ),
    ] = None,
    patients: Annotated[
        list[str] | None,
        typer.Option("--patient", metavar="NAME", help="Add an account for their caregivers. Repeat it."),
    ] = None,
) -> None:
    """Make certificates for mutual TLS on gRPC, and TLS, passwords and topic rights for MQTT.

    Run it again to add patients or hosts, or to renew certificates in their last 90 days.
    """
    from seizbed_deploy.security.issue import issue  # `seizbed --help` need not load cryptography

    news = issue(folder, hosts=hosts or (), patients=patients or ())
    if not news:
        say(f"{folder} has all that already. Nothing was changed.")
        return
    say("\n  ".join([f"In {folder}:", *news]))
    say(_WHO_NEEDS_WHAT)
