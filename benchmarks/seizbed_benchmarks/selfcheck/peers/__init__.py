"""Seizbed beside other libraries, on the same work. They are development dependencies only."""
