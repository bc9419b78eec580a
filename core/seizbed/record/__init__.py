"""What a ward keeps on disk: its alarms and its archive of EEG."""
