"""Writes the manual's page of commands, and its tables of what works where. `make docs` runs this."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from typer.main import get_command

from seizbed_benchmarks.planning.support import COMMANDS, RUNNERS, TABLE, UNUSED, Row, Support
from seizbed_cli.app import app

_FOLDER = Path("docs/reference")
_COMMANDS_INTRODUCTION = """\
# Commands

<!-- Written by `make docs` from the code in cli/. Do not edit. -->

Every command of `seizbed`, as `--help` describes it. A flag overrides the same setting of a
[scenario](scenarios.md). [What works where](what-works-where.md) says which command takes which setting.
"""


def pages(checkout: Path) -> dict[Path, str]:
    """Return the text that each of the two pages should have, by its path."""
    commands = "\n\n".join([_COMMANDS_INTRODUCTION.strip(), *_command_blocks(get_command(app), "seizbed")])
    support_page = checkout / _FOLDER / "what-works-where.md"
    support = _with_support_tables(support_page.read_text(encoding="utf-8"))
    return {checkout / _FOLDER / "commands.md": commands + "\n", support_page: support}


def _command_blocks(command: Any, name: str) -> Iterator[str]:
    """Yield the headings, paragraphs and tables that describe a command and its subcommands."""
    context = command.context_class(command, info_name=name)
    yield f"{'#' * max(len(name.split()), 2)} {name}"
    yield command.help
    yield f"```text\n{name} {' '.join(command.collect_usage_pieces(context))}\n```"
    parameters = sorted(command.params, key=lambda parameter: parameter.param_type_name != "argument")
    # A hidden flag has no help record.
    records = filter(None, (parameter.get_help_record(context) for parameter in parameters))
    rows = [(f"`{usage}`", text) for usage, text in records]
    if rows:
        yield _table(["Argument or flag", "Meaning"], rows)
    subcommands = {f"{name} {word}": inner for word, inner in getattr(command, "commands", {}).items()}
    if subcommands:
        links = [
            (f"[{path}](#{path.replace(' ', '-')})", inner.help.splitlines()[0])
            for path, inner in subcommands.items()
        ]
        yield _table(["Command", "What it does"], links)
    for path, inner in subcommands.items():
        yield from _command_blocks(inner, path)


def _with_support_tables(page: str) -> str:
    """Return the page with its three tables of settings written anew. Its prose is kept as it is."""
    by_command = [_cells(row, row.commands, COMMANDS) for row in TABLE]
    by_runner = [_cells(row, row.runners, RUNNERS) for row in TABLE if row.runners.honoured != RUNNERS]
    unused = [(f"`{case.setting}`", ", ".join(case.commands), case.when) for case in UNUSED]
    tables = [
        _table(["Setting", *COMMANDS], by_command),
        _table(["Setting", *RUNNERS], by_runner),
        _table(["Setting", "Command", "Ignores it"], unused),
    ]
    opening, *sections = re.split(r"^\| Setting \|.*(?:\n\|.*)*", page, flags=re.MULTILINE)
    return opening + "".join(table + prose for table, prose in zip(tables, sections, strict=True))


def _cells(row: Row, support: Support, columns: Sequence[str]) -> list[str]:
    words = dict.fromkeys(support.honoured, "yes") | dict.fromkeys(support.refused, "**refuses**")
    return [f"`{row.name}`", *(words.get(column, "warns") for column in columns)]


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [" | ".join(cell.replace("|", r"\|") for cell in cells) for cells in (headings, *rows)]
    lines.insert(1, " | ".join("---" for _ in headings))
    return "\n".join(f"| {line} |" for line in lines)


if __name__ == "__main__":
    for page, content in pages(Path()).items():
        page.write_text(content, encoding="utf-8")
