"""A simulated caregiver, who receives alarms over MQTT."""
