"""Proof: replaying, verifying and reconciling what was published."""
