"""Certificates and broker accounts."""
