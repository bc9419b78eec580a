"""The table of commands. Each is imported when it is asked for, so that a small board loads only one."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup
from typer.main import get_group

# In the order of `--help`. Each is "MODULE:NAME" in `commands`, of a function or a group of subcommands.
COMMANDS = {
    "compare": "compare:compare",
    "sweep": "sweep:sweep",
    "up": "up:up",
    "study": "study:study",
    "load": "load:load",
    "deploy": "deploy:deploy",
    "calibrate": "calibrate:calibrate",
    "inspect": "inspect:inspect",
    "train": "detectors:train",
    "detect": "detectors:detect",
    "evaluate": "evaluate:evaluate",
    "reproduce": "reproduce:reproduce",
    "detectors": "detectors:detectors",
    "presets": "presets:presets",
    "serve": "serve:serve",
    "retrain": "retrain:retrain",
    "certs": "certs:certs",
    "doctor": "doctor:doctor",
    "alarms": "alarms:app",
    "data": "data:app",
}


class _LazyCommands(Mapping[str, Any]):
    """Maps a name to its command, which it imports on demand."""

    def __getitem__(self, name: str) -> Any:
        module, attribute = COMMANDS[name].split(":")
        command = getattr(import_module(f"seizbed_cli.commands.{module}"), attribute)
        # Typer builds a command only as part of an app, so it gets an app of its own.
        parent = typer.Typer(rich_markup_mode=None)
        if isinstance(command, typer.Typer):
            parent.add_typer(command, name=name)
        else:
            parent.command(name)(command)
        return get_group(parent).commands[name]

    def __iter__(self) -> Iterator[str]:
        return iter(COMMANDS)

    def __len__(self) -> int:
        return len(COMMANDS)


class _LazyGroup(TyperGroup):
    """The group of all commands, none of which is imported until it is used."""

    def __init__(self, **settings: Any) -> None:
        settings["commands"] = _LazyCommands()
        super().__init__(**settings)


app = typer.Typer(
    cls=_LazyGroup,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        from seizbed import __version__

        print(f"seizbed {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Measure where a seizure detector should run: at the edge, in the cloud, or split."""
