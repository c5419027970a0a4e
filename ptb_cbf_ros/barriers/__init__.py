"""Limits, and their port-transversal Bayesian barriers."""
