"""Feeds that are a query, on real databases with made-up rows."""

import json

import pytest
from sqlalchemy import NullPool, create_engine, make_url, text

from cegh.sources.feeds import database
from tests.feeds.made_up import DA, DAY, days_covered, look, stored
from tests.support.data import RIGHT, weekdays

PASSWORD = "made-up-s3cret"
PRICES = "select day as trading_day, contract, price from curve where day between :first_day and :last_day"
# On a column of times, "between" ends at the midnight that begins the last day.
DEALS = "select * from deals where time between :first_day and :last_day and contract <> 'a :b c::d 100%'"


class Warehouse:
    def __init__(self, site, url):
        self.site, self.url = site, url
        self._engine = create_engine(url.replace("postgresql://", "postgresql+psycopg://"), poolclass=NullPool)
        self.run("create table curve (day date, contract text, price numeric(9, 3))")
        self.run(
            "create table deals (trade_id integer, time timestamp, contract text, price real, quantity_mw integer, "
            "status text, trade_type text)"
        )

    def run(self, statement):
        with self._engine.begin() as db:
            result = db.execute(text(statement))
            return result.all() if result.returns_rows else None

    def declare(self, table, query, more="", url=None):
        lines = f'table = "{table}"', 'delivers = "snapshots"', f'url = "{url or self.url}"', f'query = "{query}"'
        self.site.configure("\n".join(["[feeds.warehouse]", *lines, more]))

    def add_february(self):
        rows = ", ".join(f"('{day}', '2025-03', 40.{day[-2:]})" for day in weekdays("2025-02-03", "2025-02-21"))
        self.run(f"insert into curve values {rows}")
        self.declare("settlements", PRICES)
        self.site.at("2025-02-23 08:00")

    def add_deals(self, *rows):
        for number, clock, price, status in map(str.split, rows):
            self.run(
                f"insert into deals values ({number}, '{DAY} {clock}:00', 'DA', {price}, 10, '{status}', 'exchange')"
            )


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(database, "PAUSES_SECONDS", (0, 0))


@pytest.fixture
def sqlite(site):
    return Warehouse(site, f"sqlite:///{site.folder}/warehouse.db")


@pytest.fixture
def postgresql(site, postgres):
    return Warehouse(site, postgres.new_database())


@pytest.fixture(params=["sqlite", "postgresql"])
def warehouse(request):
    return request.getfixturevalue(request.param)


def incidents(site):
    return [incident["key"] for incident in site("status").json if "warehouse" in incident["key"]]


def test_a_result_is_archived_once_and_proved_without_the_database(site, warehouse):
    warehouse.add_february()
    assert site("run", "fm22", "2025-03").values == {"2025-03": RIGHT}
    warehouse.declare("settlements", f"{PRICES} order by day desc")
    site.at("2025-02-23 09:00")
    site("run", "fm22", "2025-03")
    assert len(stored(site)) == 1
    warehouse.run("update curve set price = 40.27 where day = '2025-02-12'")
    # The mean rises by 0.15 / 15 to 40.13, which is 208.760 % of 19.223.
    assert site("run", "fm22", "2025-03").only["proposed_value"] == "208.760"
    warehouse.run("drop table curve")
    assert site("verify").status == 0


def test_a_query_on_times_gets_the_whole_of_its_last_day(site, warehouse):
    warehouse.add_deals("1 17:16 40.1 active", "2 17:20 40.2 active", "3 17:25 40.6 active", "4 17:40 40 active")
    warehouse.declare("trades", DEALS)
    site.at(f"{DAY} 18:00")
    assert look(site).values == {DA: "40.300"}
    today, week_before = (days_covered(slices) for _, slices in stored(site))
    assert (today, week_before[0], week_before[-1]) == ([DAY], "2025-03-04", "2025-03-10")


def test_an_unchanged_result_is_stored_again_once_the_window_is_over(either_site, sqlite):
    site = either_site
    sqlite.add_deals("1 17:05 40 active")
    sqlite.declare("trades", DEALS)
    counts = []
    for clock in ("17:10", "17:12", "17:50", "17:52"):
        site.at(f"{DAY} {clock}")
        look(site)
        counts.append(len(stored(site)))
    assert counts == [1, 1, 2, 2]


def test_a_result_that_breaks_the_declaration_holds_the_value(site, sqlite):
    sqlite.add_deals("1 17:16 40 active", "2 17:20 40 active", "3 17:25 40 active", "4 17:40 40 active")
    sqlite.declare("trades", DEALS)
    site.at(f"{DAY} 17:50")
    look(site)
    sqlite.add_deals("5 17:22 44 pending")
    site.at(f"{DAY} 18:00")
    assert look(site).only["state"] == "held"
    sqlite.run("update deals set status = 'active'")
    assert look(site).values == {DA: "41.000"}


def test_an_outage_is_a_wait_and_then_an_incident_that_shows_no_password(site, postgresql):
    postgresql.add_february()
    # The server's refusal quotes the name of the database, which stands in here for a driver that quotes a password.
    down = make_url(postgresql.url).set(password=PASSWORD, database=PASSWORD).render_as_string(hide_password=False)
    postgresql.declare("settlements", PRICES, url=down)
    done = site("run", "fm22", "2025-03")
    assert (done.only["state"], incidents(site)) == ("waiting for data", [])
    site.at("2025-02-23 08:30")
    said = [done, site("run", "fm22", "2025-03"), site("status"), site("doctor")]
    assert incidents(site) and PASSWORD not in str(said)
    postgresql.declare(
        "settlements", PRICES, url=make_url(postgresql.url).set(password=PASSWORD).render_as_string(False)
    )
    site("run", "fm22", "2025-03")
    assert not any(PASSWORD.encode() in path.read_bytes() for path in site.home.glob("cegh.db*"))


def test_an_at_sign_in_a_password_does_not_show_its_rest(site, sqlite):
    sqlite.declare("settlements", PRICES, url=f"postgresql://reader:a@{PASSWORD}@127.0.0.1:9/prices")
    done = site("doctor")
    assert done.status == 1 and PASSWORD not in str(done)


def test_a_lost_connection_is_tried_again(site, postgresql):
    postgresql.add_february()
    postgresql.run("create view moody as select * from curve where pg_terminate_backend(pg_backend_pid())")
    postgresql.declare("settlements", PRICES.replace("curve", "moody"))
    mend = "create or replace view moody as select * from curve"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(database.time, "sleep", lambda _: postgresql.run(mend))
        assert site("run", "fm22", "2025-03").values == {"2025-03": RIGHT}


@pytest.mark.parametrize("limit", ["most_rows", "timeout_seconds", "read only"])
def test_a_query_past_its_limits_loads_nothing(site, warehouse, limit):
    warehouse.add_february()
    endless = "with recursive n(i) as (select 1 union all select i + 1 from n) select max(i) from n"
    if limit == "most_rows":
        warehouse.declare("settlements", PRICES, "most_rows = 14")
    elif limit == "timeout_seconds":
        warehouse.declare("settlements", f"{PRICES} and price < ({endless})", "timeout_seconds = 0.2")
    else:
        deleting = "delete from curve where day between :first_day and :last_day"
        warehouse.declare("settlements", f"{deleting} returning day as trading_day, contract, price")
    done = site("run", "fm22", "2025-03")
    assert (done.only["state"], stored(site)) == ("waiting for data", [])
    assert limit == "read only" or f"feeds.warehouse.{limit}" in done.err
    assert warehouse.run("select count(*) from curve") == [(15,)]


def test_the_address_can_come_from_the_environment(site, sqlite):
    sqlite.add_february()
    settings = site.home / "cegh.toml"
    settings.write_text(settings.read_text().replace(f'url = "{sqlite.url}"', ""))
    site.set(feeds=json.dumps({"warehouse": {"url": sqlite.url}}))
    assert site("backfill", "fm22", "--from", "2025-03", "--to", "2025-03").values == {"2025-03": RIGHT}


def test_the_doctor_tries_the_query(site, sqlite):
    def verdict():
        return next(found["ok"] for found in site("doctor").json if found["part"] == "feed warehouse")

    sqlite.add_february()
    assert verdict() is True
    sqlite.declare("settlements", PRICES.replace("price from", "price as rate from"))
    assert verdict() is False
    sqlite.declare("settlements", f"{PRICES} and price < 0")
    assert verdict() is False
    sqlite.declare("settlements", PRICES, url="sqlite:///mistyped.db")
    assert verdict() is False and not (site.home / "mistyped.db").exists() and not stored(site)


def test_a_connection_is_read_where_airflow_is_and_is_no_incident_elsewhere(site, postgresql, monkeypatch):
    from cegh.pipeline.run import run
    from cegh_airflow.connections import connected

    postgresql.add_february()
    settings = site.home / "cegh.toml"
    settings.write_text(settings.read_text().replace(f'url = "{postgresql.url}"', 'connection = "prices"'))
    assert site("run", "fm22", "2025-03").only["state"] == "waiting for data"
    site.at("2025-02-23 08:30")
    assert incidents(site) == []
    url = make_url(postgresql.url)
    fields = {"host": url.query["host"], "login": url.username, "password": PASSWORD}
    monkeypatch.setenv("AIRFLOW_CONN_PRICES", json.dumps({"conn_type": "postgres", "schema": url.database, **fields}))
    with connected(source=True) as installation:
        run(installation, installation.index("fm22"), "2025-03")
    assert site("values", "fm22").values == {"2025-03": RIGHT}
