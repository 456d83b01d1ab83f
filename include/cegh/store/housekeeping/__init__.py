"""Passing state, which is no part of the record: small facts, known inbox files, uploads, alerts and leases."""

from cegh.store.housekeeping.alerts import Told, log_alerts, raised_alerts, told_warnings
from cegh.store.housekeeping.facts import Fact, fact, set_fact
from cegh.store.housekeeping.files import forget_files, keep_upload, known_files, remember_files, upload
from cegh.store.housekeeping.leases import LeaseTakenError, lease

__all__ = [
    "Fact",
    "LeaseTakenError",
    "Told",
    "fact",
    "forget_files",
    "keep_upload",
    "known_files",
    "lease",
    "log_alerts",
    "raised_alerts",
    "remember_files",
    "set_fact",
    "told_warnings",
    "upload",
]
