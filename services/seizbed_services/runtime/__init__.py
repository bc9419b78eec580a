"""What the five services share: transport, queueing, emulation, metrics and control."""
