"""Fits each patient's classifier again from a record, and keeps the versions."""
