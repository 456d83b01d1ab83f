"""Behind a real PgBouncer in transaction mode, where each transaction may get another server connection."""

import tempfile
from pathlib import Path

from sqlalchemy import make_url

from cegh.store.housekeeping import Fact
from scripts.local_airflow import free_port
from tests.support.airflow import program
from tests.support.daemons import running
from tests.support.data import CORRECTED, CORRECTION, FEBRUARY_2019


def test_loading_deciding_and_verifying(site, postgres):
    url, port = make_url(postgres.new_database()), free_port()
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).chmod(0o755)
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\ncegh = host={url.query['host']} dbname={url.database} user=postgres\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
            "pool_mode = transaction\nmin_pool_size = 3\nserver_round_robin = 1\n"
        )
        # It refuses to run as root.
        user = ["--user", postgres.user] if postgres.user else []
        with running(port, site.folder / "pgbouncer.log", program("pgbouncer"), *user, folder / "pgbouncer.ini"):
            site.set(database_url=f"postgresql://postgres@127.0.0.1:{port}/cegh")
            site.deliver("prices.csv", FEBRUARY_2019)
            assert [site("run", index, "2019-03").status for index in ("fm22", "fm-reference")] == [0, 0]
            site("load", site.file("correction.csv", CORRECTION))
            assert (
                site("approve", site("proposals").json[1]["proposal"], "--reason", "right").only["value"] == CORRECTED
            )
            assert site("verify").status == 0
            # The driver would prepare a statement that it has seen five times.
            for worker in range(4):
                with site.open() as installation:
                    for _ in range(10):
                        Fact(installation.store, "made up").keep(str(worker))
                    assert Fact(installation.store, "made up").recall() == str(worker)
