"""Bytes in, market tables out."""
