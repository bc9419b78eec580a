"""Starts Locust, gives it orders and hears its news."""

import json
import os
import site
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from seizbed.interrupts import interrupts_deferred
from seizbed.spreadsheets import inert_csv
from seizbed_benchmarks.load.locust_messages import BRIEF_VARIABLE, NEWS_VARIABLE, LoadConfig, Sent
from seizbed_benchmarks.results.result_files import LOCUST_FILES
from seizbed_deploy.deployment import ONE_THREAD, error_with_log, how_it_ended
from seizbed_proto.transport import LOOPBACK, check_port, split_address
from seizbed_simulators.patients.gateway_schedule import UserSlot

LOCUSTFILE = Path(__file__).with_name("generator") / "locustfile.py"
LOCUST = [sys.executable, "-P", "-m", "locust", "--locustfile", str(LOCUSTFILE)]
_CHANNELS_PER_PROCESS = 500  # each holds a thread, and a process has only one core
_SPAWNS_PER_S = 500
_QUIT_S = 15


class LocustOptions(NamedTuple):
    """How to run Locust."""

    workers: int = 0  # on this machine
    remote_workers: int = 0
    master: str = "0"  # where they join
    web: str | None = None  # where its page listens


def worker_command(master: str) -> list[str]:
    host, port = split_address(master)
    return [*LOCUST, "--worker", f"--master-host={host}", f"--master-port={port}"]


class LocustProcesses:
    def __init__(self, folder: Path) -> None:
        self.statuses: set[str] = set()  # up, ready, halted
        self.sent: list[Sent] = []
        self.processes: list[subprocess.Popen[bytes]] = []
        self._folder = folder

    def start(self, config: LoadConfig, locust_options: LocustOptions) -> None:
        (self._folder / "config").write_bytes(config.packed())
        first, *_ = config.slots
        users = 1 if config.open_ended else len(config.slots)
        needed = -(-users * min(len(config.entrances), first.patients) // _CHANNELS_PER_PROCESS)
        workers = max(locust_options.workers, needed - locust_options.remote_workers if needed > 1 else 0)
        command = [*LOCUST, "--html=locust.html", "--csv=locust", "--only-summary", "--exit-code-on-error=0"]
        command += [
            f"--users={users}",
            f"--spawn-rate={_SPAWNS_PER_S}",
            f"--host={next(iter(config.entrances.values()))}",
        ]
        if locust_options.web:
            command += [
                f"--web-{part}={value}"
                for part, value in zip(("host", "port"), split_address(locust_options.web), strict=True)
            ]
        else:
            command += ["--headless"]
        host, port = split_address(locust_options.master)
        if expected := workers + locust_options.remote_workers:
            port = check_port(host, port)
            command += [
                "--master",
                f"--master-bind-host={host}",
                f"--master-bind-port={port}",
                f"--expect-workers={expected}",
            ]
        reading, writing = os.pipe()
        threading.Thread(target=self._listen, args=(reading,), daemon=True).start()
        try:
            self._spawn(command, writing)
        finally:
            os.close(writing)
        for _ in range(workers):
            self._spawn(worker_command(f"{LOOPBACK if host == '0.0.0.0' else host}:{port}"))

    def send_command(self, *words: object) -> None:
        with suppress(BrokenPipeError):  # `check` will say why
            if pipe := self.processes[0].stdin:
                pipe.write(" ".join(map(str, words)).encode() + b"\n")

    def check(self) -> None:
        for number, process in enumerate(self.processes):
            if (code := process.poll()) is not None:
                log = (self._folder / f"{number}.log").read_text(errors="replace").splitlines()
                raise error_with_log(
                    f"Locust's worker {number}" if number else "Locust", how_it_ended(code), log
                )

    def quit(self) -> dict[str, bytes]:
        """Gives Locust's own reports."""
        for process in self.processes:  # the master first, which tells the workers
            with suppress(subprocess.TimeoutExpired):
                process.communicate(timeout=_QUIT_S)
            process.kill()
            process.wait()
        self.processes = []
        kept = {name: path.read_bytes() for name in LOCUST_FILES if (path := self._folder / name).exists()}
        return {
            name: inert_csv(content) if name.endswith(".csv") else content for name, content in kept.items()
        }

    def _spawn(self, command: list[str], news: int | None = None) -> None:
        # Locust would take settings from these variables, and from a file in the home folder.
        environment = {name: value for name, value in os.environ.items() if not name.startswith("LOCUST_")}
        environment |= ONE_THREAD | {
            BRIEF_VARIABLE: "config",
            NEWS_VARIABLE: str(news),
            "HOME": str(self._folder),
        }
        environment.setdefault("PYTHONUSERBASE", site.getuserbase())
        with (self._folder / f"{len(self.processes)}.log").open("wb") as log, interrupts_deferred():
            process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                bufsize=0,
                cwd=self._folder,
                env=environment,
                pass_fds=[] if news is None else [news],
                start_new_session=True,
            )
            self.processes.append(process)

    def _listen(self, descriptor: int) -> None:
        with os.fdopen(descriptor) as lines:
            for news in map(json.loads, lines):
                if sent := news.get("sent"):
                    self.sent.append(Sent(UserSlot(*sent[0]), *sent[1:]))
                self.statuses.update(news)


@contextmanager
def locust_processes(config: LoadConfig, locust_options: LocustOptions) -> Iterator[LocustProcesses]:
    with tempfile.TemporaryDirectory(prefix="seizbed-") as folder:
        running = LocustProcesses(Path(folder))
        try:
            running.start(config, locust_options)
            yield running
        finally:
            with interrupts_deferred():
                for process in running.processes:  # after a failure, its reports are of no use
                    process.kill()
                running.quit()
