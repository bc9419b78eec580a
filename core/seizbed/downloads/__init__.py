"""Fetches the public data sets."""
