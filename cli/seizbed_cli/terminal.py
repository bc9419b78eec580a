"""Prints results on standard output, and all else on standard error. Users' text is never markup."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document instead.")]
_PIPE_WIDTH = 200
_IS_TERMINAL = sys.stdout is not None and sys.stdout.isatty()

stdout = Console(markup=False, highlight=False, emoji=False, width=None if _IS_TERMINAL else _PIPE_WIDTH)
stderr = Console(markup=False, highlight=False, emoji=False, stderr=True)


def say(text: str, style: str | None = None) -> None:
    """Print a line of results on standard output."""
    stdout.print(text, style=style, soft_wrap=True)


def note(text: str) -> None:
    """Print a message for the user on standard error."""
    stderr.print(text, soft_wrap=True)


def complain(text: str) -> None:
    """Print an error on standard error."""
    stderr.print(f"Error: {text}", style="red", soft_wrap=True)


def printable(text: str) -> str:
    """Escape control characters: names come from the network, and must not steer the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[str, float], None]]:
    """Give a function that takes a label and the share done. Without a terminal, it notes each new label."""
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    # Drawn only when updated: a drawing thread would delay the caregivers' timestamps.
    progress = Progress(*columns, console=stderr, auto_refresh=False, disable=not stderr.is_terminal)
    with progress if stderr.is_terminal else nullcontext():  # older Rich ends even a hidden bar with a line
        task = progress.add_task(label, total=1)

        def show(label: str, share: float) -> None:
            if not stderr.is_terminal and label != progress.tasks[0].description:
                note(label)
            progress.update(task, description=label, completed=share, refresh=True)

        yield show


def print_json(document: Any) -> None:
    """Print a JSON document on standard output. It may be, or hold, pydantic models."""
    print(json.dumps(document, indent=2, default=lambda model: model.model_dump(mode="json")))


def new_table(name: str, *figures: str, text: str | None = None) -> Table:
    """Return a table with columns for a name, figures and perhaps a text. It cuts nothing off."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column(name, overflow="fold")
    for heading in figures:
        table.add_column(heading, justify="right", no_wrap=True)
    if text is not None:
        table.add_column(text, overflow="fold")
    return table
