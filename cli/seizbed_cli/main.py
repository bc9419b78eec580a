"""The `seizbed` command. It exits 0 on success, 2 on bad input, 1 if a run fails and 130 if interrupted."""

import io
import signal
import sys
from typing import Annotated

import typer

import seizbed
from seizbed_cli import (
    alarms,
    calibrate,
    certs,
    compare,
    data,
    deploy,
    detectors,
    doctor,
    evaluate,
    inspect,
    load,
    notes,
    presets,
    reproduce,
    retrain,
    serve,
    study,
    sweep,
    up,
)
from seizbed_cli.terminal import complain
from seizbed_deploy.deployment import RunError

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (
    compare.compare,
    sweep.sweep,
    up.up,
    study.study,
    load.load,
    deploy.deploy,
    calibrate.calibrate,
    inspect.inspect,
    detectors.train,
    detectors.detect,
    evaluate.evaluate,
    reproduce.reproduce,
    detectors.detectors,
    presets.presets,
    serve.serve,
    retrain.retrain,
    certs.certs,
    doctor.doctor,
):
    app.command()(command)
app.add_typer(alarms.app, name="alarms")
app.add_typer(data.app, name="data")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"seizbed {seizbed.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Measure where a seizure detector should run: at the edge, in the cloud, or split."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the locale cannot show must not lose a result
        sys.stdout.reconfigure(errors="backslashreplace")
    for number in (signal.SIGINT, signal.SIGTERM):  # a shell starts background jobs with SIGINT ignored
        signal.signal(number, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    notes.show_on_standard_error()
    try:
        app(prog_name="seizbed")
    except (seizbed.InputError, RunError) as error:
        complain(str(error))
        sys.exit(2 if isinstance(error, seizbed.InputError) else 1)
