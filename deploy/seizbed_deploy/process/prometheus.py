"""A Prometheus for one command: on loopback, with its data in a folder that goes with it."""

import json
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from seizbed.interrupts import interrupts_deferred
from seizbed.notes import NOTES
from seizbed_deploy.deployment import how_it_ended
from seizbed_deploy.process.broker import ORPHAN_GUARD
from seizbed_proto.transport import LOOPBACK, check_port, join_address

_RULES = Path(__file__).with_name("rules.yml")
_RETENTION = "24h"


class Prometheus:
    """A Prometheus process that this command has started."""

    def __init__(self, process: "subprocess.Popen[bytes]", address: str, log: Path) -> None:
        self._process, self._address, self._log = process, address, log
        self._has_stopped = False

    def url(self) -> str | None:
        """Return its address, or None if it has stopped. That does the ward no harm, and is noted once."""
        if not self._has_stopped and (code := self._process.poll()) is not None:
            self._has_stopped = True
            lines = self._log.read_text(errors="replace").strip().splitlines()
            words = f' Its last words: "{lines[-1]}"' if lines and code > 0 else ""
            NOTES.warning("%s", f"Prometheus {how_it_ended(code)}, and the ward goes on without it.{words}")
        return None if self._has_stopped else f"http://{self._address}/"


def find_prometheus() -> str | None:
    """Return the path of Prometheus, or None if it is not installed."""
    return shutil.which("prometheus")


@contextmanager
def running_prometheus(program: str, targets: Iterable[str], *, port: int) -> Iterator[Prometheus]:
    """Run a Prometheus that scrapes these addresses. Port 0 is any free one."""
    address = join_address(LOOPBACK, check_port(LOOPBACK, port))
    settings = {
        "global": {"scrape_interval": "2s", "evaluation_interval": "5s"},
        "rule_files": [str(_RULES)],
        "scrape_configs": [{"job_name": "ward", "static_configs": [{"targets": sorted(set(targets))}]}],
    }
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="seizbed-prometheus-")))
        (folder / "prometheus.yml").write_text(json.dumps(settings))
        # Through a shell, so that a program which cannot be run exits and says why, as any other does.
        command = ["/bin/sh", "-c", 'exec "$0" "$@"', program]
        command += ["--config.file=prometheus.yml", f"--web.listen-address={address}"]
        command += ["--storage.tsdb.path=data", f"--storage.tsdb.retention.time={_RETENTION}"]
        log = folder / "prometheus.log"
        with interrupts_deferred(), log.open("wb") as output:
            process = stack.enter_context(_process(command, folder, output.fileno()))
            stack.enter_context(_process(["/bin/sh", "-c", ORPHAN_GUARD, str(process.pid)], folder))
        yield Prometheus(process, address, log)


@contextmanager
def _process(
    command: list[str], folder: Path, output: int = subprocess.DEVNULL
) -> Iterator["subprocess.Popen[bytes]"]:
    with subprocess.Popen(
        command, cwd=folder, stdin=subprocess.PIPE, stdout=output, stderr=output, start_new_session=True
    ) as process:
        try:
            yield process
        finally:
            with interrupts_deferred(), suppress(ProcessLookupError):
                process.kill()
                process.wait()
