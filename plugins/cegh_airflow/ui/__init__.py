"""The Indices page."""
