"""The alarms as the ward's caregivers hear them."""
