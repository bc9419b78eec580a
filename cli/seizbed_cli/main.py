"""The `seizbed` command. It exits 0 on success, 2 on bad input, 1 if a run fails and 130 if interrupted.

This module imports next to nothing, so that Ctrl-C is handled before the slow imports begin.
"""

import signal
import sys
from types import FrameType
from typing import Any

from seizbed_cli.standard_output import OutputError, check_standard_output

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_TICK_S = 0.005  # how often a postponed interrupt is tried again


class _Interrupts:
    """Raises KeyboardInterrupt on Ctrl-C, SIGTERM and SIGHUP, and sees that it is not lost.

    An extension module that is loading can swallow the exception. So during an import it is postponed, on a
    timer, unless a second signal comes. Python drops an exception in a finaliser, so that is raised again.
    """

    def __init__(self) -> None:
        self.was_signalled = False
        self._is_waiting = False
        # SIGINT is handled even if it was ignored, as a shell starts background jobs that way.
        self._signals = [signal.SIGINT, signal.SIGTERM]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # under nohup, it stays ignored
            self._signals.append(signal.SIGHUP)
        self._report_unraisable = sys.unraisablehook
        sys.unraisablehook = self._on_unraisable
        for number in self._signals:
            signal.signal(number, self._on_signal)

    def release(self) -> None:
        """Leave the signals to the system, as Python would print a traceback for one while it exits."""
        self._stop_waiting()
        for number in self._signals:
            signal.signal(number, signal.SIG_DFL)
        sys.unraisablehook = self._report_unraisable

    def _on_signal(self, _: int, frame: FrameType | None) -> None:
        self.was_signalled = True
        if _is_importing(frame) and not self._is_waiting:
            self._wait()
        else:
            self._stop_waiting()
            raise KeyboardInterrupt

    def _on_unraisable(self, unraisable: "sys.UnraisableHookArgs") -> None:
        if unraisable.exc_type is KeyboardInterrupt:
            self._wait()
        else:
            self._report_unraisable(unraisable)

    def _on_tick(self, _: int, frame: FrameType | None) -> None:
        if self._is_waiting and not _is_importing(frame):
            self._stop_waiting()
            signal.raise_signal(signal.SIGINT)  # not an exception, as the command may be deferring interrupts

    def _wait(self) -> None:
        self._is_waiting = True
        signal.signal(signal.SIGALRM, self._on_tick)
        signal.setitimer(signal.ITIMER_REAL, _TICK_S, _TICK_S)

    def _stop_waiting(self) -> None:
        if self._is_waiting:
            self._is_waiting = False
            signal.setitimer(signal.ITIMER_REAL, 0)


def _is_importing(frame: FrameType | None) -> bool:
    while frame and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    return frame is not None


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
        if not interrupts.was_signalled:
            raise
        code = INTERRUPTED  # pydantic, for one, wraps the KeyboardInterrupt in an error of its own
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
    from seizbed_cli.app import app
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
    from seizbed_cli.app import app

    return app
