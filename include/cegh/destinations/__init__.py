"""Where values go. Each module's subclasses of `base.Destination` are found by themselves."""
