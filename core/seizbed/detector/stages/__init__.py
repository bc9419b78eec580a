"""The signal path. Training, `detect` and the services all call these stages, and nothing else.

A stage takes `Rows` of many patients and keeps each patient's state between calls. What it returns
depends neither on how the signal was cut into chunks nor on which patients share a call.
"""

from seizbed import old_names

old_names.keep_in(__name__, "seizbed.stages")
