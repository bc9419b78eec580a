"""Load tests: how many patients a pipeline carries."""
