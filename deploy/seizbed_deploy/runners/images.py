"""`python -m seizbed_deploy.runners.images [NAME...]` builds the images, and a base if none can be pulled.

With `--prepare` it stops at the base and the mirror's settings, and Compose can build the rest.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path

import docker

from seizbed.errors import InputError, unknown_name
from seizbed_deploy.deployment import OnStep, RunError
from seizbed_deploy.runners import docker_client, package_mirror
from seizbed_services.runtime.identity import code_digest

BASE = "debian:bookworm-slim"
TARGETS = ("broker", "prometheus", "edge", "testbed", "edge-arm")
_CHECKOUT = Path(__file__).parents[3]
_CODE_LABEL = "seizbed.code"
_LOG_LINES = 15


def image_name(target: str) -> str:
    """Return the name of the image of a Dockerfile target."""
    return f"seizbed-{target}"


def stale_images(client: docker.DockerClient, targets: Iterable[str]) -> list[str]:
    """Return the targets whose images are missing, or were built from other code than this."""
    return [target for target in targets if not _is_current(client, target)]


def ensure_images(client: docker.DockerClient, targets: Iterable[str], on_step: OnStep) -> None:
    """Build the images that are stale. Outside a checkout, raise InputError instead."""
    if not (stale := stale_images(client, targets)):
        return
    if not (_CHECKOUT / "deploy" / "Dockerfile").exists():
        raise InputError(
            f"the image {image_name(stale[0])} is missing, or from another Seizbed. "
            "In a checkout of this version, run: make images"
        )
    build_images(client, stale, on_step)


def build_images(client: docker.DockerClient, targets: Iterable[str], on_step: OnStep) -> None:
    """Build these images from the checkout."""
    _ensure_base(client, on_step)
    package_mirror.write_settings(_CHECKOUT / "deploy" / "mirror")
    for target in targets:
        on_step(f"Building {image_name(target)}")
        log: deque[str] = deque(maxlen=_LOG_LINES)
        for event in client.api.build(
            str(_CHECKOUT),
            dockerfile="deploy/Dockerfile",
            target=target,
            tag=image_name(target),
            labels={_CODE_LABEL: code_digest()},
            # Docker keeps these out of an image's history.
            buildargs={
                name: os.environ[name] for name in package_mirror.PROXY_VARIABLES if name in os.environ
            },
            network_mode="host",
            rm=True,
            forcerm=True,
            decode=True,
        ):
            log += event.get("stream", "").strip().splitlines()
            if "error" in event:
                raise RunError("\n  ".join([f"{image_name(target)} does not build:", *log, event["error"]]))


def _is_current(client: docker.DockerClient, target: str) -> bool:
    with suppress(docker.errors.ImageNotFound):
        # Compose's builds have no label. If such an image is stale, its services are refused when they start.
        return client.images.get(image_name(target)).labels.get(_CODE_LABEL) in (None, code_digest())
    return False


def _ensure_base(client: docker.DockerClient, on_step: OnStep) -> None:
    with suppress(docker.errors.ImageNotFound):
        client.images.get(BASE)
        return
    on_step(f"Pulling {BASE}")
    with suppress(docker.errors.APIError):
        client.images.pull(BASE)
        return
    if not shutil.which("mmdebstrap"):
        raise InputError(f"{BASE} cannot be pulled. To have one made, install mmdebstrap and try again.")
    on_step(f"{BASE} cannot be pulled: making one with mmdebstrap")
    with tempfile.TemporaryDirectory(prefix="seizbed-") as folder:
        archive = Path(folder, "base.tar")
        _bootstrap(archive)
        repository, tag = BASE.split(":")
        client.api.import_image(str(archive), repository, tag, changes=['CMD ["bash"]'])


def _bootstrap(archive: Path) -> None:
    """Make a base system from Debian's mirror or, failing that, from the mirror that the host uses.

    The host's name, its DNS settings and its mirror's address are removed from the result.
    """
    options = [f"--dpkgopt=path-exclude=/usr/share/{name}/*" for name in ("doc", "info", "locale", "man")]
    options += ["--dpkgopt=path-include=/usr/share/doc/*/copyright", "--variant=minbase", "--quiet"]
    for sources, mirror_list in (([], ""), (package_mirror.debian_sources(), '"$1"/etc/apt/sources.list')):
        forget = f'--customize-hook=rm -f "$1"/etc/resolv.conf "$1"/etc/hostname {mirror_list}'
        command = ["mmdebstrap", *options, forget, "bookworm", str(archive), *sources]
        done = subprocess.run(command, capture_output=True, text=True, check=False, stdin=subprocess.DEVNULL)
        if done.returncode == 0:
            return
    raise RunError("\n  ".join(["mmdebstrap failed:", *done.stderr.splitlines()[-_LOG_LINES:]]))


def _main(targets: list[str]) -> None:
    if unknown := [target for target in targets if target not in TARGETS]:
        raise InputError(unknown_name("image", unknown[0], TARGETS))
    with closing(docker_client.connect()) as client:
        build_images(client, targets, lambda step: print(step, flush=True))
        for name in map(image_name, targets):
            print(f"{name}: {client.images.get(name).attrs['Size'] / 1e6:.0f} MB")


if __name__ == "__main__":
    try:
        _main([] if sys.argv[1:] == ["--prepare"] else sys.argv[1:] or list(TARGETS))
    except (InputError, RunError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
