"""Starts what a scenario needs, and steers it through a run."""
