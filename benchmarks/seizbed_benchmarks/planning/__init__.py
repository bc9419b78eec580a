"""Loads and checks everything that a run needs, before any process starts."""
