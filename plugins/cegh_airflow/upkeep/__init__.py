"""What keeps an installation healthy over the years: cleaning up, and the weekly check."""
