"""The names that users give in flags and scenarios: presets, detectors, faults and the like."""

from promises import internals
from promises.in_process import command_json
from seizbed import faults, notes, recipes
from seizbed.downloads import data_sets
from seizbed.retraining import settings


def describe():
    presets, detectors = command_json("presets"), command_json("detectors")
    names = {
        "node preset": presets["nodes"],
        "link preset": presets["links"],
        "detector": detectors["detectors"],
        "default detector": [detectors["default"]],
        "feature set": detectors["features"],
        "classifier": detectors["classifiers"],
        "selection": recipes.SELECTIONS,
        "fault": faults.KINDS,
        "target of a kill": faults.KILLABLE,
        "retraining schedule": settings.SCHEDULES,
        "data set": data_sets.PUBLIC_ADDRESSES,
        "service": internals.SERVED_ROLES,
        "logger": [notes.NOTES.name],
    }
    return [f"{kind} {name}" for kind, known in names.items() for name in known]
