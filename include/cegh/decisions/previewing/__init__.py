"""Seeing what a decision would do, before it is made."""
