"""Deliveries on their way into the store, and out of it again for a calculation."""
