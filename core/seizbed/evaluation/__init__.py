"""Scores a detector against seizure marks."""

from seizbed import old_names

old_names.keep_in(__name__)
