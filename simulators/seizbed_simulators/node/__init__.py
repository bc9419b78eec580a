"""Emulates a node that is slower than this host."""
