"""The features service, which turns filtered EEG into features."""
