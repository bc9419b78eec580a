"""Ranks channels and features during training."""
