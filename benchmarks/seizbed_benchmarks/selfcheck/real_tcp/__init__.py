"""Checks the emulated link against the kernel's TCP over VDE's wirefilter, which delays real packets."""
