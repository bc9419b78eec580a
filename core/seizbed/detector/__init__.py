"""Detectors: their recipes, their trained models, and the stages that run them."""
