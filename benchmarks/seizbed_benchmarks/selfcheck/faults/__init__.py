"""What faults did to a run: who went unmonitored, who was told, and which seizures were late."""
