"""What the services share: transport, queueing, emulation, metrics and control."""
