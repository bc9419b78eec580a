"""The contents of `results.json`, and how its figures are worked out and worded."""
