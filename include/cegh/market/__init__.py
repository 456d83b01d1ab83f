"""Contracts, calendars and the tables of market data."""
