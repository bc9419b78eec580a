"""Finds and reads a recording's seizure marks."""

from typing import TYPE_CHECKING

from seizbed.old_names import old_attributes

if not TYPE_CHECKING:  # or mypy would accept any name in this package
    __getattr__ = old_attributes(__name__)
