"""The weekly check: verify the store, and back it up. What fails is an incident until a later check passes."""

from contextlib import closing
from typing import NamedTuple

from cegh.audit import backups
from cegh.audit.verify import Verification
from cegh.errors import CeghError
from cegh.installation import Installation
from cegh.store import faults
from cegh.store.faults import Failing, FaultKind

_VERIFYING = Failing(FaultKind.SELF_CHECK, "verify")
_BACKING_UP = Failing(FaultKind.SELF_CHECK, "backup")
_MOST_DIFFERENCES_NAMED = 5


class Outcome(NamedTuple):
    is_good: bool
    summary: str


def check(installation: Installation) -> Outcome:
    verified = _verify(installation)
    _record(installation, _VERIFYING, verified)
    # While the store is in doubt, the old backups may be the only good ones.
    backed_up = _back_up(installation, may_remove_old=verified.is_good)
    _record(installation, _BACKING_UP, backed_up)
    return Outcome(verified.is_good and backed_up.is_good, f"{verified.summary} {backed_up.summary}")


def _verify(installation: Installation) -> Outcome:
    verification = Verification(installation)
    differences = [f"{what}: {difference}" for what, difference in verification.differences()]
    if differences:
        named = " ".join(differences[:_MOST_DIFFERENCES_NAMED])
        return Outcome(False, f"Differences that cegh verify finds: {len(differences)}. {named}")
    checked = ", ".join(f"{count} {what}" for what, count in verification.checked.items())
    return Outcome(True, f"Verified {checked}.")


def _back_up(installation: Installation, *, may_remove_old: bool) -> Outcome:
    if not installation.settings.backup:
        return Outcome(True, "No backup folder is set.")
    try:
        with closing(installation.backup_folder()) as folder:
            name = backups.write_backup(installation, folder)
            if may_remove_old:
                backups.remove_old_backups(installation.store, folder)
    except (CeghError, OSError) as error:
        return Outcome(False, f"The backup failed. {error}")
    return Outcome(True, f"The backup is {name} in {folder.address}.")


def _record(installation: Installation, failing: Failing, outcome: Outcome) -> None:
    if outcome.is_good:
        faults.clear(installation.store, failing)
    else:
        faults.note(installation.store, failing, outcome.summary, installation.now())
