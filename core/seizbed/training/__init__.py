"""Fits a detector's recipe to labelled recordings."""

from seizbed import old_names

old_names.keep_in(__name__)
