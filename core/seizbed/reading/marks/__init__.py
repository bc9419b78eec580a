"""Finds and reads a recording's seizure marks."""

from seizbed import old_names

old_names.keep_in(__name__)
