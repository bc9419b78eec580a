"""Routes, configures and queries the services of a deployment."""
