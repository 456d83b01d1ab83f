"""What an operator reads in order to decide: causes, approvals, urgency, feeds, and the end of a backfill."""
