"""What the alert service does about an alarm: store it, send it, and see that somebody answers."""
