"""Fuzzes parsers with atheris. Exits 1 on a traceback or a hang, and keeps the input that caused it."""

import argparse
import hashlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NoReturn

from fuzz import harness_names

HANG_CPU_S = 2
_STUCK_S = 300  # by the clock, for a hang that uses no CPU or never returns to Python
_WATCHED = ["seizbed", "fuzz", "edfio", "yaml"]


class Campaign:
    def __init__(self, name: str, harness: ModuleType, *, seconds: float, scratch: Path, out: Path) -> None:
        self._name, self._harness, self._seconds = name, harness, seconds
        self._scratch, self._out = scratch, out
        self._executions = self._refused = 0
        self._start_s = time.process_time()
        self._data = b""
        signal.signal(signal.SIGPROF, lambda *_: self._fail(f"hang of over {HANG_CPU_S} s of CPU"))

    def attempt(self, data: bytes, *, limit_s: float = HANG_CPU_S) -> None:
        from seizbed.errors import InputError  # not before atheris watches the imports

        self._data, folder = data, self._scratch / "input"
        folder.mkdir()
        self._executions += 1
        signal.setitimer(signal.ITIMER_PROF, limit_s)
        try:
            self._harness.parse(data, folder)
        except InputError:
            self._refused += 1
        except Exception:
            self._fail("traceback")
        signal.setitimer(signal.ITIMER_PROF, 0)
        shutil.rmtree(folder)
        if time.process_time() - self._start_s >= self._seconds:
            self._end("no traceback and no hang", 0)

    def _fail(self, what: str) -> NoReturn:
        signal.setitimer(signal.ITIMER_PROF, 0)
        if sys.exception():
            traceback.print_exc()
        else:
            traceback.print_stack()
        self._out.mkdir(parents=True, exist_ok=True)
        kept = self._out / f"{self._name}-{hashlib.sha256(self._data).hexdigest()[:12]}"
        kept.write_bytes(self._data)
        self._end(f"a {what}, on {kept}", 1)

    def _end(self, outcome: str, status: int) -> NoReturn:
        print(
            f"{self._name}: {self._executions:,} executions ({self._refused:,} refused) "
            f"in {time.process_time() - self._start_s:.0f} CPU seconds: {outcome}.",
            flush=True,
        )
        shutil.rmtree(self._scratch)
        os._exit(status)  # libFuzzer has no way back, and counts an exit as a crash


def fuzz(name: str, *, seconds: float, seed: int, out: Path) -> None:
    import atheris

    with atheris.instrument_imports(include=_WATCHED):
        harness = import_module(f"{__package__}.{name}")
        seeds = harness.seeds()
        scratch = Path(tempfile.mkdtemp(prefix="seizbed-fuzz-"))
        (corpus := scratch / "corpus").mkdir()
        campaign = Campaign(name, harness, seconds=seconds, scratch=scratch, out=out)
        for index, data in enumerate(seeds):
            (corpus / str(index)).write_bytes(data)
            campaign.attempt(data, limit_s=_STUCK_S)  # these pay for the imports inside functions
    out.mkdir(parents=True, exist_ok=True)
    flags = {"seed": seed, "timeout": _STUCK_S, "verbosity": 0, "artifact_prefix": f"{out}/{name}-"}
    flags |= {"timeout_exitcode": 1, "error_exitcode": 1}
    arguments = [sys.argv[0], str(corpus), *(f"-{flag}={value}" for flag, value in flags.items())]
    atheris.Setup(arguments, lambda data: campaign.attempt(data))
    atheris.Fuzz()


def main() -> None:
    parser = argparse.ArgumentParser(prog=f"python -m {__package__}", description=__doc__)
    parser.add_argument("name", nargs="?", choices=harness_names(), help="default: each in turn")
    parser.add_argument("--seconds", type=float, default=600, help="of CPU, for each parser")
    parser.add_argument("--seed", type=int, default=0, help="default: a new one each time")
    parser.add_argument("--out", type=Path, default=Path("results/fuzz"), help="for inputs that fail")
    given = parser.parse_args()
    if given.name:
        fuzz(given.name, seconds=given.seconds, seed=given.seed, out=given.out)
    commands = ([sys.executable, "-m", str(__package__), name, *sys.argv[1:]] for name in harness_names())
    sys.exit(int(sum(subprocess.run(command).returncode != 0 for command in commands) > 0))


if __name__ == "__main__":
    main()
