"""Writes a ward's EEG to EDF+ files as it arrives, and removes the oldest."""
