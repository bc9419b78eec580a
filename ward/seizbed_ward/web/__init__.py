"""The ward's HTTP API and its page."""
