"""Benchmarks and checks of the testbed itself, for contributors."""
