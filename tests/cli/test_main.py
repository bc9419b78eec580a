"""How every command starts and ends: what it imports, Ctrl-C, and a standard output that fails."""

import os
import subprocess
import sys

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from command import SEIZBED
from seizbed_cli.app import COMMANDS, app

# Runs `seizbed compare`. At the first import of a library, it calls the function that a test adds.
AT_FIRST_IMPORT = """
import os, signal, sys, time

def ctrl_c():
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(0.05)

{}

class Finder:
    def find_spec(self, name, *_):
        if name in ("typer", "rich", "numpy", "pydantic"):
            sys.meta_path.remove(self)
            interrupt()

sys.meta_path.insert(0, Finder())
sys.argv[1:] = ["compare"]
from seizbed_cli.main import main
main()
"""
INTERRUPTS = {
    "an extension swallows it": "def interrupt():\n try: ctrl_c()\n except BaseException: pass",
    "a library wraps it": "def interrupt(): ctrl_c(); raise ValueError('cannot build the schema')",
    "twice, in an import that hangs": "def interrupt(): ctrl_c(); ctrl_c(); time.sleep(60)",
    "twice, and a finaliser drops it": (
        "class Lock:\n def __del__(self): ctrl_c(); ctrl_c()\ndef interrupt(): Lock()"
    ),
}


def python(code, cwd=None):
    return subprocess.run([sys.executable, "-c", code], cwd=cwd, capture_output=True, text=True, timeout=30)


@pytest.mark.parametrize("where", INTERRUPTS)
def test_ctrl_c_during_the_imports_ends_the_command_cleanly(where, tmp_path):
    done = python(AT_FIRST_IMPORT.format(INTERRUPTS[where]), tmp_path)
    assert (done.returncode, done.stdout) == (130, "")
    assert done.stderr.endswith("Interrupted.\n") and "Traceback" not in done.stderr


def test_a_bug_keeps_its_traceback():
    done = python(AT_FIRST_IMPORT.format("def interrupt(): raise ValueError('a bug')"))
    assert done.returncode == 1 and "Traceback" in done.stderr and "a bug" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "redirection", "cause"),
    [
        ("--version", ">/dev/full", "cannot write to standard output: No space left on device."),
        ("presets", "", "cannot write to standard output: its reader has closed the pipe."),
        ("presets", ">&-", "standard output is closed. To discard it, redirect it to /dev/null."),
    ],
)
def test_a_standard_output_that_fails_gives_one_line(arguments, redirection, cause):
    reader, writer = os.pipe()
    os.close(reader)
    command = ["sh", "-c", f'exec "$@" {arguments} {redirection}', "sh", *SEIZBED]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, f"Error: {cause}\n")


def test_serve_imports_no_other_command():
    done = python(
        "import sys, typer.main, seizbed_cli.main\n"
        "typer.main.get_command(seizbed_cli.main.app).get_command(None, 'serve')\n"
        "print(*sys.modules)"
    )
    loaded = set(done.stdout.split())
    commands = {f"seizbed_cli.commands.{place.partition(':')[0]}" for place in COMMANDS.values()}
    assert loaded & commands == {"seizbed_cli.commands.serve"}
    assert not loaded & {"matplotlib", "scipy", "fastapi", "jinja2", "seizbed_services.server"}


def test_every_command_is_reached_by_its_name_and_suggested_for_a_typo():
    group = get_command(app)
    assert [group.get_command(None, name).name for name in group.list_commands(None)] == list(COMMANDS)
    assert "Did you mean 'compare'?" in CliRunner().invoke(app, ["compar"]).output
