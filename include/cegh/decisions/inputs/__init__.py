"""Decisions on what a value is made from."""
