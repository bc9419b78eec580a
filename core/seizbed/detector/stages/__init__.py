"""The signal path. Training, `detect` and the services all call these stages, and nothing else.

A stage takes `Rows` of many patients and keeps each patient's state between calls. What it returns
depends neither on how the signal was cut into chunks nor on which patients share a call.
"""

from typing import TYPE_CHECKING

from seizbed.old_names import old_attributes

if not TYPE_CHECKING:  # or mypy would accept any name in this package
    __getattr__ = old_attributes("seizbed.stages")
