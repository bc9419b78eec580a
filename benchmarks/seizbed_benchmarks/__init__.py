"""Runs placements, and turns what they recorded into numbers and a report."""
