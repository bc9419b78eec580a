"""Lets a command take several flags as one parameter, so that commands can share them as a group."""

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any

Command = Callable[..., None]


def flag_group(name: str, read: Callable[..., Any]) -> Callable[[Command], Command]:
    """Let a command take the parameters of `read` as flags, and receive its result as `name`."""
    flags = inspect.signature(read).parameters

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**arguments: Any) -> None:
            group = read(**{flag: arguments.pop(flag) for flag in flags})
            command(**arguments, **{name: group})

        return declare_flags(run, flags.values(), in_place_of=name)

    return decorate


def declare_flags(command: Command, flags: Iterable[inspect.Parameter], *, in_place_of: str) -> Command:
    """Put flags in place of a parameter in a command's signature and annotations, which Typer reads."""
    parameters = []
    for declared in inspect.signature(command).parameters.values():
        for parameter in flags if declared.name == in_place_of else [declared]:
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command
