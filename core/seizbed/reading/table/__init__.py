"""Reads EEG from CSV files and other text tables."""

from seizbed import old_names

old_names.keep_in(__name__)
