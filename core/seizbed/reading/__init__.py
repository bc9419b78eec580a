"""Reads users' recordings and marks. What is assumed or repaired on the way becomes a note."""
