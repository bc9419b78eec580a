"""Where the pipeline runs: its services, the nodes, the links between them, and placements."""
