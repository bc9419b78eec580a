"""The `seizbed` command. It exits 0 on success, 2 on bad input, 1 if a run fails and 130 if interrupted.

This module imports next to nothing, so that Ctrl-C is handled before the slow imports begin.
"""

import os
import signal
import sys
import threading
from typing import Any

from seizbed_cli.standard_output import OutputError, check_standard_output

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_REPEAT_AFTER_S = 0.01


class _Interrupts:
    """Raises KeyboardInterrupt on Ctrl-C, SIGTERM and SIGHUP, and remembers that one came."""

    def __init__(self) -> None:
        self.came = False
        self._signals = [signal.SIGINT, signal.SIGTERM]  # a shell starts background jobs with SIGINT ignored
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
            self._signals.append(signal.SIGHUP)
        self._report_unraisable = sys.unraisablehook
        sys.unraisablehook = self._repeat_if_lost
        for number in self._signals:
            signal.signal(number, self._interrupt)

    def release(self) -> None:
        """Leave the signals to the system, as Python would print a traceback for one while it exits."""
        for number in self._signals:
            signal.signal(number, signal.SIG_DFL)
        sys.unraisablehook = self._report_unraisable

    def _interrupt(self, *_: object) -> None:
        self.came = True
        raise KeyboardInterrupt

    def _repeat_if_lost(self, unraisable: "sys.UnraisableHookArgs") -> None:
        """Python drops an exception that lands in a finaliser, and every import runs one."""
        if unraisable.exc_type is KeyboardInterrupt:
            threading.Timer(_REPEAT_AFTER_S, os.kill, (os.getpid(), signal.SIGINT)).start()
        else:
            self._report_unraisable(unraisable)


def main() -> None:
    """Run the command that `sys.argv` names, and exit with its code."""
    interrupts = _Interrupts()
    try:
        code = _run_command()
    except KeyboardInterrupt:
        code = INTERRUPTED
    except OutputError as error:
        print(f"Error: {error}", file=sys.stderr)
        code = FAILED
    except Exception:
        if not interrupts.came:
            raise
        code = INTERRUPTED  # an extension module that is interrupted as it loads raises an error of its own
    finally:
        interrupts.release()
    if code == INTERRUPTED:
        print("Interrupted.", file=sys.stderr)
    sys.exit(code)


def _run_command() -> int | str | None:
    """Return the exit code, once all of the output has been written."""
    check_standard_output()
    from seizbed.errors import InputError
    from seizbed_cli import notes
    from seizbed_cli.commands import app
    from seizbed_cli.terminal import complain
    from seizbed_deploy.deployment import RunError

    notes.show_on_standard_error()
    try:
        app(prog_name="seizbed")
    except SystemExit as ending:
        return ending.code
    except (InputError, RunError) as error:
        complain(str(error))
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    finally:
        sys.stdout.flush()
    return 0


def __getattr__(name: str) -> Any:
    """Give the Typer application as `app`, without importing it beforehand."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from seizbed_cli.commands import app

    return app
