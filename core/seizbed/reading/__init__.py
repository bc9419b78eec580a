"""Reads users' recordings and marks. What is assumed or repaired on the way becomes a note."""

from seizbed import old_names

old_names.keep_in(__name__)
