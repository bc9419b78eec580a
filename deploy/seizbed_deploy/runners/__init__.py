"""Starts the services as local processes or containers, or finds them on real machines."""
