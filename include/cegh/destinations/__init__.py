"""Formats and destinations."""
