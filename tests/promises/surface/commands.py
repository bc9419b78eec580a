"""The commands of `seizbed`, with their arguments and flags."""

import json
from enum import EnumType
from pathlib import Path
from typing import Literal, get_args, get_origin

from promises.surface.facts import limits


def describe(command, name="seizbed"):
    yield name
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    for parameter in command.params:
        labels = [*parameter.opts, *parameter.secondary_opts]
        if parameter in arguments:
            labels = [f"argument {arguments.index(parameter) + 1}"]
        if parameter.required:
            yield f"{name}: requires {labels[0]}"
        for label in labels:
            yield from _parameter(parameter, f"{name} {label}")
    if hasattr(command, "list_commands"):
        context = command.context_class(command)
        for word in command.list_commands(context):
            yield from describe(command.get_command(context, word), f"{name} {word}")


def _parameter(parameter, subject):
    if getattr(parameter, "is_flag", False):
        yield f"{subject}: is a switch"
        return
    yield from (f"{subject}: accepts {values}" for values in _accepted(parameter.type_descriptor.annotation))
    yield from limits(subject, parameter.min, parameter.max)
    if parameter.multiple or parameter.nargs == -1:
        yield f"{subject}: repeats"
    if isinstance(parameter.default, str | int | float | Path):
        yield f"{subject}: defaults to {getattr(parameter.default, 'value', parameter.default)}"


def _accepted(annotation):
    """Name the values that a type takes: its choices, or else their kind."""
    if get_origin(annotation) is list:
        return _accepted(get_args(annotation)[0])
    if get_origin(annotation) is Literal:
        return [json.dumps(choice) for choice in get_args(annotation)]
    if isinstance(annotation, EnumType):
        return [json.dumps(choice.value) for choice in annotation]
    return [{int: "integer", float: "number"}.get(annotation, "any text")]
