"""EEG in memory: recordings, their channels, and their conversion to what a model needs."""
