"""Turns a run's evidence into its numbers."""
