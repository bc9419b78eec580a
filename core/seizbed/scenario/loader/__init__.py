"""Builds a scenario from a YAML file and flags, and explains mistakes in them."""
