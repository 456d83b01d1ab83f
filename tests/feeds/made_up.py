"""Made-up deliveries of feeds, and a look at what the store has made of them."""

from datetime import date

from cegh.market.clock import clock_text
from cegh.pipeline.market_data import Checkpoint, market_data
from cegh.store import deliveries

DAY, DA = "2025-03-11", "DA 2025-03-12"
HEADER = "trade_id,time,contract,price,quantity_mw,status,trade_type\n"
COMPANY = """
time_zone = "Europe/London"
columns = { trade_id = "Deal No", time = "Done", contract = "Instrument", price = "Rate", quantity_mw = "Qty", status = "Deleted" }
defaults = { trade_type = "exchange" }
words.status = { N = "active", Y = "cancelled" }
words.contract = { "Day Ahead" = "DA", "Weekend" = "WE" }
only = { Hub = "CEGH VTP" }
ignore = ["Desk"]
"""  # noqa: E501
# The three active trades of our hub give (40 x 10 + 41 x 20 + 43 x 10) / 40 = 41.25.
DEALS = """Deal No;Done;Hub;Instrument;Rate;Qty;Deleted;Desk
1;2025-03-11 16:16:00;CEGH VTP;Day Ahead;40,00;10;N;gas
2;2025-03-11 16:17:00;TTF;Month Ahead;none;10;?;gas
3;2025-03-11 16:20:00;CEGH VTP;Day Ahead;41,00;20;N;gas
4;2025-03-11 16:21:00;CEGH VTP;Day Ahead;45,00;10;Y;gas
5;2025-03-11 16:25:00;CEGH VTP;Day Ahead;43,00;10;N;gas
6;2025-03-11 16:40:00;CEGH VTP;Day Ahead;42,00;10;N;gas
"""


def feed(table="trades", delivers="snapshots", more="", name="ours", files=None):
    return f'[feeds.{name}]\nfiles = "{files or f"{name}/*"}"\ntable = "{table}"\ndelivers = "{delivers}"\n{more}\n'


def trades(*rows, day=DAY, contract=DA):
    """A row is "id clock price [status]"."""
    cells = [f"{row} active".split() for row in rows]
    return HEADER + "".join(f"{c[0]},{day}T{c[1]}:00,{contract},{c[2]},10,{c[3]},exchange\n" for c in cells)


def look(site):
    """Has the inbox read, as a run does."""
    return site("run", "ceghedi", DAY)


def stored(site):
    """Gives each delivery's entry and slices."""
    with site.open() as installation, installation.store.read() as db:
        return [(entry, deliveries.slices_of(db, entry.id)) for entry in deliveries.listed(db)]


def seen_by_a_calculation(site, day=DAY):
    with site.open() as installation, installation.store.read() as db:
        days = date.fromisoformat(day), date.fromisoformat(day)
        return market_data(db, installation.index("ceghedi"), days, Checkpoint.now(db))


def loaded(site, content, name="file.csv", saved=None):
    """Loads a file of the feed `ours`, and gives its slices."""
    done = site("load", site.file(f"ours/{name}", content, saved))
    assert done.status == 0, done.err
    return stored(site)[-1][1]


def refusal(site, content, name="file.csv"):
    before = len(stored(site))
    done = site("load", site.file(f"ours/{name}", content))
    assert (done.status, len(stored(site))) == (2, before), done.err
    return done.err


def days_covered(slices):
    return [str(piece.day) for piece in slices if piece.covers_day]


def clocks(slices):
    return [clock_text(row.time_ns) for piece in slices for row in piece.rows]
