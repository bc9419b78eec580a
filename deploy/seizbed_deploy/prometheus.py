"""A Prometheus for one command: on loopback, with its data in a folder that goes with it."""

import json
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from seizbed.interrupts import interrupts_deferred
from seizbed_deploy.broker import ORPHAN_GUARD
from seizbed_proto.transport import LOOPBACK, check_port, join_address

_RULES = Path(__file__).with_name("rules.yml")
_RETENTION = "24h"


class Prometheus:
    def __init__(self, process: "subprocess.Popen[bytes]", address: str) -> None:
        self._process, self._address = process, address

    def url(self) -> str | None:
        """None if it has stopped, which does the ward no harm."""
        return f"http://{self._address}/" if self._process.poll() is None else None


def find_prometheus() -> str | None:
    return shutil.which("prometheus")


@contextmanager
def running_prometheus(program: str, targets: Iterable[str], *, port: int) -> Iterator[Prometheus]:
    address = join_address(LOOPBACK, check_port(LOOPBACK, port))
    settings = {
        "global": {"scrape_interval": "2s", "evaluation_interval": "5s"},
        "rule_files": [str(_RULES)],
        "scrape_configs": [{"job_name": "ward", "static_configs": [{"targets": sorted(set(targets))}]}],
    }
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="seizbed-prometheus-")))
        (folder / "prometheus.yml").write_text(json.dumps(settings))
        command = [program, "--config.file=prometheus.yml", f"--web.listen-address={address}"]
        command += ["--storage.tsdb.path=data", f"--storage.tsdb.retention.time={_RETENTION}"]
        with interrupts_deferred():
            process = stack.enter_context(_process(command, folder))
            stack.enter_context(_process(["/bin/sh", "-c", ORPHAN_GUARD, str(process.pid)], folder))
        yield Prometheus(process, address)


@contextmanager
def _process(command: list[str], folder: Path) -> Iterator["subprocess.Popen[bytes]"]:
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        command, cwd=folder, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True
    ) as process:
        try:
            yield process
        finally:
            with interrupts_deferred(), suppress(ProcessLookupError):
                process.kill()
                process.wait()
