"""The connection to Docker, with its failures put in the user's terms."""

import shutil
import sys

import docker

from seizbed.errors import InputError


def connect() -> docker.DockerClient:
    """Return a client of the Docker daemon, or raise InputError with what to do."""
    try:
        return docker.from_env(timeout=300, max_pool_size=20)
    except docker.errors.DockerException as error:
        cause = str(error)
    if "Permission" in cause:
        remedy = "you may not use Docker's socket. Join the docker group and log in again"
    elif shutil.which("docker") is None:
        remedy = "Docker is not installed. Install Docker Engine"
    else:
        remedy = (
            "the Docker daemon does not answer. Start it (sudo systemctl start docker) or check DOCKER_HOST"
        )
    raise InputError(f"{remedy}, or do without containers: --runner local")


def check_engine(client: docker.DockerClient) -> None:
    """Refuse an engine whose containers do not share this host's clock, or cannot be reached directly."""
    facts = client.info()
    if (
        sys.platform != "linux"  # the engine is then in a virtual machine
        or not client.api.base_url.startswith("http+docker://localhost")
        or "Docker Desktop" in facts["OperatingSystem"]
        or any("rootless" in option for option in facts.get("SecurityOptions") or ())
    ):
        raise InputError(
            "--runner docker needs Docker Engine on this host, and not rootless, remote or Docker Desktop. "
            "With those, use: docker compose up testbed"
        )
