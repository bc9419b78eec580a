"""The sensor service, which sends EEG into the pipeline."""
