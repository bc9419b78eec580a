"""Sends alarms and EEG summaries to other systems. docs/guides/outputs.md explains what each receives."""

from seizbed_services.outputs.alarm_outputs import AlarmOutputs
from seizbed_services.outputs.outbox import OutputCounts
from seizbed_services.outputs.signal_outputs import SignalOutputs

__all__ = ["AlarmOutputs", "OutputCounts", "SignalOutputs"]
