"""Runs `seizbed` as a user does."""

import json
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest

SEIZBED = [sys.executable, "-m", "seizbed_cli"]
NO_EMULATION = ["--edge", "cloud", "--link", "rtt_ms=0"]
NO_HURRY = ["--shed-after", "30"]  # the tests beside one can hold it up for seconds


def seizbed(*arguments, **options):
    return subprocess.run([*SEIZBED, *map(str, arguments)], capture_output=True, text=True, **options)


def seizbed_json(*arguments):
    done = seizbed(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@contextmanager
def started(*command, **options):
    """A process that is gone, with all of its children, when the block ends."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(list(map(str, command)), **(pipes | options)) as process:
        try:
            yield process
        finally:
            family = descendants(process) if process.poll() is None else []
            process.kill()
            for survivor in psutil.wait_procs(family, timeout=10)[1]:
                with suppress(psutil.NoSuchProcess):
                    survivor.kill()


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


def read_until(stream, pattern):
    lines = []
    for line in stream:
        if match := re.search(pattern, line):
            return match
        lines.append(line)
    raise AssertionError(f"no {pattern!r} in:\n{''.join(lines)}")


def wait_until(condition, timeout_s=30):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return result


def free_ports(count):
    """The first of `count` free ports in a row, under those that the system hands out."""
    for first in range(20_000 + psutil.Process().pid % 250 * 40, 32_000, count):
        try:
            with ExitStack() as stack:
                for port in range(first, first + count):
                    stack.enter_context(socket.socket()).bind(("127.0.0.1", port))
            return first
        except OSError:
            continue
    raise AssertionError("no free ports")


def prometheus_query(port, expression):
    url = f"http://127.0.0.1:{port}/api/v1/query?{urlencode({'query': expression})}"
    with build_opener(ProxyHandler({})).open(url, timeout=10) as reply:
        return json.load(reply)["data"]["result"]


def program(name):
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    return path or pytest.skip(f"needs {name}: .ci/run names its Debian package")
