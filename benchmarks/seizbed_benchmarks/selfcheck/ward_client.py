"""Runs `seizbed up` as a process, and reaches it through its API or a browser, for checks and tests."""

import re
import shutil
import signal
import subprocess
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import requests

from seizbed.errors import InputError
from seizbed_benchmarks.selfcheck.commands import command_line
from seizbed_deploy.deployment import RunError

if TYPE_CHECKING:
    from playwright.sync_api import Browser

_START_S, _ANSWER_S, _STOP_S = 180, 90, 30
_BROWSER_FLAGS = [
    "--no-sandbox",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


class WardClient:
    """A client of the ward's HTTP API, made from the link that the ward printed."""

    def __init__(self, link: str) -> None:
        self.link = link
        self.url, _, self.token = link.partition("#token=")

    def ask(self, method: str, path: str, body: Any = None, **options: Any) -> requests.Response:
        """Send a request with the ward's token, and return the response whatever its status."""
        with requests.Session() as session:
            session.trust_env = False  # no proxy
            session.headers.update({"Authorization": f"Bearer {self.token}"} if self.token else {})
            return session.request(
                method, self.url + path.lstrip("/"), json=body, timeout=_ANSWER_S, **options
            )

    def call(self, method: str, path: str, body: Any = None) -> Any:
        """Return the JSON from a path under /api. Raise RunError if the ward refuses the request."""
        answer = self.ask(method, f"api/{path}", body)
        if not answer.ok:
            raise RunError(f"{method} {path} was refused with {answer.status_code}: {answer.text}")
        return answer.json()

    def get(self, path: str) -> Any:
        """Return the JSON of a GET request to a path under /api."""
        return self.call("GET", path)

    def change(self, **changes: Any) -> Any:
        """Change settings of the running ward, and return its answer."""
        return self.call("PATCH", "ward", changes)

    def wait_until_running(self) -> None:
        """Wait until the ward no longer answers 503, or the time for starting is up."""
        deadline = time.monotonic() + _START_S
        while self.ask("GET", "api/ward").status_code == 503 and time.monotonic() < deadline:
            time.sleep(0.1)


def link_in(lines: Iterator[str]) -> str:
    """Read the ward's output up to the link to its page, and return that link."""
    for line in lines:
        if found := re.search(r"page: (http\S+)", line):
            return found[1]
    raise RunError("the ward stopped before it had served its page.")


@contextmanager
def ward_process(
    *flags: object, folder: Path, environment: Mapping[str, str] | None = None
) -> Iterator[tuple["subprocess.Popen[str]", WardClient]]:
    """Start a ward, yield its process and a client, and stop it afterwards.

    It runs in `folder`, and writes its standard error to up.log there. It may still be starting.
    """
    command = command_line("up", "--port", "0", *flags)
    with (
        (folder / "up.log").open("w") as log,
        subprocess.Popen(
            command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=log, text=True
        ) as process,
    ):
        try:
            yield process, WardClient(link_in(iter(process.stdout or ())))
        finally:
            process.send_signal(signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                process.wait(_STOP_S)
            process.kill()


@contextmanager
def chromium() -> Iterator["Browser"]:
    """Yield a headless browser that can reach only the loopback address."""
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium")
    if not program:
        raise InputError("this needs Chromium. Install it, as the Debian package chromium.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_BROWSER_FLAGS)
