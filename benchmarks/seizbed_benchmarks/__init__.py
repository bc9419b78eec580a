"""Runs placements, and turns what they recorded into numbers and a report."""

import seizbed  # noqa: F401 (it makes the old `python -m` paths of this package work)
