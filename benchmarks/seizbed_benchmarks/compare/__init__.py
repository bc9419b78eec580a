"""`seizbed compare`: runs each placement, and names the best."""
