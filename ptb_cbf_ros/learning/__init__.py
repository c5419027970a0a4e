"""Logs in, posterior out."""
