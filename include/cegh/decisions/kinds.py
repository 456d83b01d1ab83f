"""Every kind of decision. The command line, the page and the review requests all take them from here."""

from cegh.decisions.base import Request
from cegh.decisions.confirming import Confirm
from cegh.decisions.inputs.entering import Enter
from cegh.decisions.inputs.excluding import Exclude
from cegh.decisions.inputs.excusing import Excuse
from cegh.decisions.inputs.widening import Widen
from cegh.decisions.notices import Retract, Review
from cegh.decisions.recovering import Recover
from cegh.decisions.rereading import Reread
from cegh.decisions.undoing import Revoke, Withdraw
from cegh.decisions.uploading import Upload
from cegh.decisions.verdicts import Approve, Reject

KINDS_OF_REQUEST: tuple[type[Request], ...] = (
    Confirm,
    Enter,
    Exclude,
    Excuse,
    Widen,
    Review,
    Retract,
    Recover,
    Reread,
    Withdraw,
    Revoke,
    Upload,
    Approve,
    Reject,
)
"""A review request offers them in this order."""
