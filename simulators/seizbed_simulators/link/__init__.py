"""Emulates the network links between nodes."""
