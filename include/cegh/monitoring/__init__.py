"""What needs a person: incidents, warnings, alerts and the watchdog."""
