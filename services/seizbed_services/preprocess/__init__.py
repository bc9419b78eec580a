"""The preprocess service, which filters raw EEG."""
