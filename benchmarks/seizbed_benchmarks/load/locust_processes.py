"""Starts Locust's processes, sends the master commands, and reads its statuses."""

import json
import math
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
from seizbed_benchmarks.load.locust_messages import CONFIG_VARIABLE, STATUS_VARIABLE, LoadConfig, Sent
from seizbed_benchmarks.results.result_files import LOCUST_FILES
from seizbed_deploy.deployment import ONE_THREAD, error_with_log, how_it_ended
from seizbed_proto.transport import LOOPBACK, check_port, split_address

LOCUSTFILE = Path(__file__).with_name("generator") / "locustfile.py"
LOCUST = [sys.executable, "-P", "-m", "locust", "--locustfile", str(LOCUSTFILE)]
_CHANNELS_PER_PROCESS = 500  # each holds a thread, and a process has only one core
_SPAWNS_PER_S = 500
_QUIT_S = 15


class LocustOptions(NamedTuple):
    """How many workers Locust has, and where it listens."""

    workers: int = 0  # on this machine
    remote_workers: int = 0
    master: str = "0"  # the address at which the workers join the master
    web: str | None = None  # where its page listens


def worker_command(master: str) -> list[str]:
    """Return the command line of a worker that joins the master at this address."""
    host, port = split_address(master)
    return [*LOCUST, "--worker", f"--master-host={host}", f"--master-port={port}"]


class LocustProcesses:
    """Locust's master and its workers on this machine, with their files in one folder."""

    def __init__(self, folder: Path) -> None:
        self.statuses: set[str] = set()  # those that the master has sent: up, ready, halted
        self.sent: list[Sent] = []
        self.processes: list[subprocess.Popen[bytes]] = []
        self._folder = folder

    def start(self, config: LoadConfig, options: LocustOptions) -> None:
        """Start the master, and as many workers as were asked for or as the channels need."""
        (self._folder / "config").write_bytes(config.packed())
        users = 1 if config.open_ended else len(config.slots)
        channels = users * min(len(config.entrances), config.slots[0].patients)
        needed = math.ceil(channels / _CHANNELS_PER_PROCESS)  # processes; if 1, the master sends by itself
        workers = max(options.workers, needed - options.remote_workers if needed > 1 else 0)
        command = [*LOCUST, "--html=locust.html", "--csv=locust", "--only-summary", "--exit-code-on-error=0"]
        command += [f"--users={users}", f"--spawn-rate={_SPAWNS_PER_S}", f"--host={config.first_entrance}"]
        if options.web:
            web_host, web_port = split_address(options.web)
            command += [f"--web-host={web_host}", f"--web-port={web_port}"]
        else:
            command += ["--headless"]
        host, port = split_address(options.master)
        if workers or options.remote_workers:
            port = check_port(host, port)
            command += ["--master", f"--master-bind-host={host}", f"--master-bind-port={port}"]
            command += [f"--expect-workers={workers + options.remote_workers}"]
        reading, writing = os.pipe()
        threading.Thread(target=self._listen, args=(reading,), daemon=True).start()
        try:
            self._spawn(command, writing)
        finally:
            os.close(writing)
        for _ in range(workers):
            self._spawn(worker_command(f"{LOOPBACK if host == '0.0.0.0' else host}:{port}"))

    def send_command(self, *words: object) -> None:
        """Send the master a command: `go START_NS` or `halt`."""
        with suppress(BrokenPipeError):  # `check` will say why
            if pipe := self.processes[0].stdin:
                pipe.write(" ".join(map(str, words)).encode() + b"\n")

    def check(self) -> None:
        """Raise an error, with its log, if any of the processes has ended."""
        for number, process in enumerate(self.processes):
            if (code := process.poll()) is not None:
                log = (self._folder / f"{number}.log").read_text(errors="replace").splitlines()
                name = f"Locust's worker {number}" if number else "Locust"
                raise error_with_log(name, how_it_ended(code), log)

    def quit(self) -> dict[str, bytes]:
        """End the processes, and return Locust's own reports by file name."""
        for process in self.processes:  # the master first, which tells the workers
            with suppress(subprocess.TimeoutExpired):
                process.communicate(timeout=_QUIT_S)
            process.kill()
            process.wait()
        self.processes = []
        reports = {}
        for name in LOCUST_FILES:
            with suppress(FileNotFoundError):
                content = (self._folder / name).read_bytes()
                reports[name] = inert_csv(content) if name.endswith(".csv") else content
        return reports

    def _spawn(self, command: list[str], status_pipe: int | None = None) -> None:
        # Locust would take settings from these variables, and from a file in the home folder.
        environment = {name: value for name, value in os.environ.items() if not name.startswith("LOCUST_")}
        environment |= ONE_THREAD | {CONFIG_VARIABLE: "config", STATUS_VARIABLE: str(status_pipe)}
        environment["HOME"] = str(self._folder)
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
                pass_fds=[] if status_pipe is None else [status_pipe],
                start_new_session=True,
            )
            self.processes.append(process)

    def _listen(self, descriptor: int) -> None:
        with os.fdopen(descriptor) as lines:
            for status in map(json.loads, lines):
                if sent := status.get("sent"):
                    self.sent.append(Sent.from_plain(sent))
                self.statuses.update(status)


@contextmanager
def locust_processes(config: LoadConfig, options: LocustOptions) -> Iterator[LocustProcesses]:
    """Run Locust in a temporary folder, and kill what is left of it on the way out."""
    with tempfile.TemporaryDirectory(prefix="seizbed-") as folder:
        running = LocustProcesses(Path(folder))
        try:
            running.start(config, options)
            yield running
        finally:
            with interrupts_deferred():
                for process in running.processes:  # after a failure, its reports are of no use
                    process.kill()
                running.quit()
