"""The outlets that take a service's results on: to one next hop, to replicas, or through a backlog."""
