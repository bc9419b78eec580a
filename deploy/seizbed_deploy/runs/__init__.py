"""Drives the pipeline through a timed run or a live ward."""
