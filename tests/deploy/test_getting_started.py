"""The page that takes a team from nothing to production. The spot exports that it asks for are made up."""

import os
import subprocess
import sys
from pathlib import Path

from tests.support.data import full_day, quotes
from tests.support.docs import blocks
from tests.support.site import age, save


def test_each_command_of_the_page_works(tmp_path, web):
    inbox = tmp_path / "cegh/inbox"
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "CEGH_HOME": str(inbox.parent),
        "AIRFLOW_HOME": str(tmp_path / "airflow"),
        # The environment outranks the page's addresses, which must not be called.
        "CEGH_ALERT_WEBHOOK_URL": f"{web.url}/alerts",
        "CEGH_HEARTBEAT_URL": f"{web.url}/ping",
    }
    printed, compared = "", 0
    for language, text in blocks("getting-started.md"):
        if "cegh doctor" in text:
            save(inbox / "trades/today.csv", full_day())
            save(inbox / "book/today.csv", quotes("17:00:00 40 40.2"))
        if language == "sh":
            done = subprocess.run(
                ["bash", "-ec", text], env=environment, cwd=tmp_path, capture_output=True, text=True, check=False
            )
            assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
            printed = done.stdout
            # A person takes longer than the two seconds for which a new file is left alone.
            age(inbox / "prices")
        elif language == "text":
            assert printed == text
            compared += 1
    assert (compared, {call.path for call in web.calls}) == (1, {"/alerts", "/ping"})
