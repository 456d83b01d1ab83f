"""An index's history as its customers see it. It comes from published revisions and the calendar alone."""
