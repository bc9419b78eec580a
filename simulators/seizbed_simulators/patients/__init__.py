"""Simulated patients: their signal, and when each chunk of it is due."""
