"""Writes the two pages of the manual that are made from the code. Run it with: make docs"""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from typer.main import get_command

from seizbed_benchmarks.planning.support import COMMANDS, RUNNERS, TABLE, UNUSED, Row, Support
from seizbed_cli.app import app

_COMMANDS_INTRODUCTION = """\
# Commands

<!-- Written by `make docs` from the code in cli/. Do not edit. -->

Every command of `seizbed`, as `--help` describes it. A flag overrides the same setting of a
[scenario](scenarios.md). [What works where](what-works-where.md) says which command takes which setting.
"""

_SUPPORT_PAGE = """\
# What works where

<!-- Written by `make docs` from benchmarks/seizbed_benchmarks/planning/support.py. Do not edit. -->

One [scenario](scenarios.md) can be given to several [commands](commands.md), and not every command has a use
for every setting. A setting that is at its default is always accepted. For any other value:

| Cell | What happens |
|---|---|
| yes | The setting is used. |
| warns | The command runs without it, and prints one warning on standard error. |
| **refuses** | Nothing starts. The command says what to do instead, and exits with 2. |

A setting works if both its command and its runner say yes. For example, `failover` works in `compare` with
the docker runner, but not with the hosts runner. A row such as `broker: embedded` is about only that value.

## By command

{commands}

- `load` and `deploy` take one placement, and refuse several. `study` takes no scenario.
- Plain `serve` stands ready on a [real machine](../deploy/hardware.md). It uses `hosts`, `broker`, `tls`,
  `certs`, `record`, `archive` and `outputs` itself. Its other yeses take effect when you give the same
  scenario to the `compare` or `load` that steers it.
- With `--next` or `--lsl`, the [services run by themselves](../deploy/services.md). Give them all the same
  scenario: each uses the settings of its own stage.

## By runner

The runner is where `compare`, `sweep`, `load` and `up` find their services. The rows for `runner` above say
which command has which. All four have `local`, the default.

| Runner | The services are |
|---|---|
| local | Processes on this machine. |
| docker | [Containers](../deploy/docker.md) that the command starts. |
| compose | The containers of `docker compose up testbed` or `docker compose up ward`, which choose it. |
| hosts | On [real machines](../deploy/hardware.md), where you have started them with `seizbed serve`. |
| swarm | A running [Swarm stack](../deploy/swarm.md) from `seizbed deploy`. |

A setting that is not listed here works with every runner.

{runners}

With the local runner, `arm` needs an aarch64 machine.

## When a setting has no effect

In these cases, a command that takes the setting has no use for it, and warns.

{unused}
"""


def pages() -> dict[Path, str]:
    """Return the text of each page, by its path from the root of the repository."""
    commands = "\n\n".join([_COMMANDS_INTRODUCTION.strip(), *_command_blocks(get_command(app), "seizbed")])
    return {
        Path("docs/reference/commands.md"): commands + "\n",
        Path("docs/reference/what-works-where.md"): _support_page(),
    }


def _command_blocks(command: Any, name: str) -> Iterator[str]:
    """Yield the headings, paragraphs and tables that describe a command and its subcommands."""
    context = command.context_class(command, info_name=name)
    yield f"{'#' * max(len(name.split()), 2)} {name}"
    yield command.help
    yield f"```text\n{name} {' '.join(command.collect_usage_pieces(context))}\n```"
    parameters = sorted(command.params, key=lambda parameter: parameter.param_type_name != "argument")
    records = filter(None, (parameter.get_help_record(context) for parameter in parameters))  # not the hidden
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


def _support_page() -> str:
    by_command = [_cells(row, row.commands, COMMANDS) for row in TABLE]
    by_runner = [_cells(row, row.runners, RUNNERS) for row in TABLE if row.runners.honoured != RUNNERS]
    unused = [(f"`{case.setting}`", ", ".join(case.commands), case.when) for case in UNUSED]
    return _SUPPORT_PAGE.format(
        commands=_table(["Setting", *COMMANDS], by_command),
        runners=_table(["Setting", *RUNNERS], by_runner),
        unused=_table(["Setting", "Command", "Ignores it"], unused),
    )


def _cells(row: Row, support: Support, columns: Sequence[str]) -> list[str]:
    words = dict.fromkeys(support.honoured, "yes") | dict.fromkeys(support.refused, "**refuses**")
    return [f"`{row.name}`", *(words.get(column, "warns") for column in columns)]


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [" | ".join(cell.replace("|", r"\|") for cell in cells) for cells in (headings, *rows)]
    lines.insert(1, " | ".join("---" for _ in headings))
    return "\n".join(f"| {line} |" for line in lines)


if __name__ == "__main__":
    for page, content in pages().items():
        page.write_text(content, encoding="utf-8")
