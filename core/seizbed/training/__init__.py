"""Fits a detector's recipe to labelled recordings."""
