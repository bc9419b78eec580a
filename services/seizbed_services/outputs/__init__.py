"""Sends alarms and EEG summaries to other systems: a webhook, FHIR and ThingSpeak."""
