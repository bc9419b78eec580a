"""The alert service, which turns decisions into alarms and delivers them to caregivers."""
