"""The environment variables that users set."""

import re
import tomllib

import yaml

from promises import internals
from seizbed import InputError

_VARIABLE = r"\b(?:SEIZBED|XDG)_[A-Z_]*[A-Z]\b"


def documented_variables(docs, checkout):
    return set(re.findall(_VARIABLE, docs + (checkout / "docker-compose.yml").read_text()))


def describe(variables, checkout):
    compose = yaml.safe_dump(yaml.safe_load((checkout / "docker-compose.yml").read_text()))  # less comments
    in_compose = set(re.findall(_VARIABLE, compose))
    in_code = set(re.findall(r'"([A-Z_]+)"', _source(checkout)))
    for variable in variables:
        if variable in in_compose:
            yield f"{variable}: is taken by docker-compose.yml"
        if variable in in_code:
            yield f"{variable}: is named in the code"
        yield from (f"{variable}: gives the testbed {flag}" for flag in _flags_from(variable))


def _source(checkout):
    project = tomllib.loads((checkout / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    return "".join(path.read_text() for package in packages for path in (checkout / package).rglob("*.py"))


def _flags_from(variable):
    try:
        arguments = internals.testbed_arguments(variable, "/")
    except InputError:  # it was read as a scenario, which a folder is not
        return ["its scenario"]
    return [argument.removesuffix("=/") for argument in arguments if argument.endswith("=/")]
