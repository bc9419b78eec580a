"""The Python names of the `seizbed` library, with their parameters and their classes' members.

A name is looked up under the path that it was released with, wherever it is defined today.
"""

import ast
import dis
import inspect
import warnings
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import import_module
from inspect import Parameter
from typing import Unpack, get_args, get_origin

from pydantic import BaseModel

import seizbed

_PROTOCOL_METHODS = ("__call__", "__contains__", "__enter__", "__getitem__", "__iter__", "__len__")
_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)


def defined_names(checkout):
    """Return `MODULE NAME` for each public name that a module of the library defines or exports."""
    names = set()
    for path in (checkout / "core" / "seizbed").rglob("*.py"):
        module = ".".join(path.relative_to(checkout / "core").with_suffix("").parts).removesuffix(".__init__")
        own = [name for node in ast.parse(path.read_text()).body for name in _names_bound_by(node)]
        exported = getattr(import_module(module), "__all__", ())
        names |= {module, *(f"{module} {name}" for name in (*own, *exported) if not name.startswith("_"))}
    return names | {"seizbed __version__"}


def _names_bound_by(node):
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        return [node.name]
    if not isinstance(node, ast.Assign | ast.AnnAssign):
        return []
    names = [inner for inner in ast.walk(node) if isinstance(inner, ast.Name)]
    targets = node.targets if isinstance(node, ast.Assign) else [node.target]
    return [name.id for target in targets for name in ast.walk(target) if name in names]


def describe(subjects):
    facts = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # a name that warns still works
        for module_name, _, name in (subject.partition(" ") for subject in subjects):
            if name and not name.isidentifier():  # a member or a parameter, which comes with its owner
                continue
            try:
                module = import_module(module_name)
                value = getattr(module, name) if name else module
            except (ImportError, AttributeError):
                continue
            facts += _value(value, f"{module_name} {name}".strip())
    return facts


def is_ours(value):
    return (getattr(value, "__module__", None) or "").startswith("seizbed")


@cache
def members(cls):
    """Return the public methods, properties, fields and instance attributes that Seizbed gave a class."""
    names = {*getattr(cls, "model_fields", ()), *(field.name for field in _dataclass_fields(cls))}
    for base in filter(is_ours, cls.__mro__):
        names |= {*vars(base), *inspect.get_annotations(base), *_set_by_constructor(base)}
    public = {name for name in names if not name.startswith("_") or name in _PROTOCOL_METHODS}
    return sorted(public - {"model_config", "model_post_init"})  # pydantic's


def _dataclass_fields(cls):
    return fields(cls) if is_dataclass(cls) else ()


def _set_by_constructor(cls):
    if not inspect.isfunction(constructor := vars(cls).get("__init__")):
        return []
    return [step.argval for step in dis.get_instructions(constructor) if step.opname == "STORE_ATTR"]


def _value(value, subject):
    yield subject
    if inspect.isclass(value) and is_ours(value):
        yield from _class(value, subject)
    elif inspect.isfunction(inspect.unwrap(value)):
        yield from _parameters(inspect.signature(value).parameters.values(), subject)


def _class(cls, subject):
    for base in cls.__mro__[1:-1]:
        if base.__module__ == "builtins" or getattr(seizbed, base.__name__, None) is base:
            yield f"{subject}: is a kind of {base.__name__}"
    for name in getattr(cls, "__abstractmethods__", ()):
        yield f"{subject}: requires a subclass to define {name}"
    if issubclass(cls, tuple):  # programs unpack it, so even a field with a default cannot be added
        yield f"{subject}: unpacks into {len(cls._fields)} values"
    if issubclass(cls, BaseModel):  # its signature depends on whether it has been used yet
        yield from _parameters(map(_as_parameter, cls.model_fields.items()), subject)
    elif not issubclass(cls, dict | BaseException) or inspect.isfunction(cls.__init__):
        yield from _parameters(inspect.signature(cls).parameters.values(), subject)
    for name in members(cls):
        yield f"{subject}.{name}"
        if inspect.isfunction(getattr(member := getattr(cls, name, None), "__func__", member)):
            parameters = inspect.signature(member).parameters.values()
            yield from _parameters([each for each in parameters if each.name != "self"], f"{subject}.{name}")


def _as_parameter(named_field):
    name, field = named_field
    default = Parameter.empty if field.is_required() else field.default
    return Parameter(field.alias or name, Parameter.KEYWORD_ONLY, default=default)


def _parameters(parameters, subject):
    yield f"{subject}: is callable"
    for place, parameter in enumerate(parameters, 1):
        name, default = parameter.name, parameter.default
        if parameter.kind is Parameter.VAR_POSITIONAL:
            yield f"{subject}: takes any more arguments"
        elif get_origin(parameter.annotation) is Unpack:
            keywords = get_args(parameter.annotation)[0].__annotations__
            yield from (f"{subject}: takes {keyword}=" for keyword in keywords)
        elif parameter.kind is Parameter.VAR_KEYWORD:
            yield f"{subject}: takes any keywords"
        else:
            if parameter.kind in _POSITIONAL:
                yield f"{subject}: takes {name} as argument {place}"
            if parameter.kind is not Parameter.POSITIONAL_ONLY:
                yield f"{subject}: takes {name}="
            if default is Parameter.empty:
                yield f"{subject}: requires {name}"
            elif isinstance(default, str | int | float):
                yield f"{subject}: defaults {name} to {default!r}"
