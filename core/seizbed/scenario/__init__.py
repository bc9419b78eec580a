"""The settings that describe an experiment."""

from seizbed import old_names

old_names.keep_in(__name__)
