"""Made-up deliveries that repeat, contradict, cancel and drop each other's rows, drawn from a seed."""

from datetime import date, timedelta
from random import Random

from cegh.market.data import Declared, Given, MarketData, Provenance, Vouches
from cegh.market.decisions import Action, Decision
from cegh.market.tables import Indication, Order, Quote, Settlement, Slice, Trade
from cegh.pipeline.deliveries.provenance import days_covered
from tests.market.made_up import fixed, ns
from tests.support.data import DA, DAY
from tests.support.site import vienna

SPOT_DAY = date.fromisoformat(DAY)
FEBRUARY = [date(2025, 1, 27) + timedelta(days) for days in range(27)]
CLOCKS = "17:05", "17:14", "17:16", "17:19", "17:24", "17:29", "17:31", "17:40"
FEEDS = [
    None,
    None,
    None,
    Declared("whole", is_snapshot=True),
    Declared("parts", is_snapshot=False),
    Declared("often", is_snapshot=False, every_minutes=10),
    Declared("exchange", is_snapshot=False, vouches=Vouches.FOR_ITS_CONTRACTS),
]


def random_market(seed):
    """Gives the name of an index, a period, its market data and the time at which that is looked at."""
    draw = Random(seed)
    is_spot = draw.random() < 0.75
    pool = _spot_rows(draw) if is_spot else _settlement_rows(draw)
    slices, provenance, last_of_name = [], {}, {}
    for number in range(1, draw.randint(2, 7)):
        name, own = draw.choice("abcde"), _delivery(draw, pool)
        clock = draw.choice(["17:20", "17:35", "17:45", "17:55", "19:00"])
        saved_ns = ns(clock if is_spot else f"2025-02-24 {clock}")
        given = Given("call", number, is_by_name=True) if draw.random() < 0.1 else None
        arrived_ns = saved_ns + draw.choice([0, 3600 * 10**9])
        provenance[number] = Provenance(
            name, "inbox", arrived_ns, saved_ns, given, last_of_name.get(name), days_covered(own), draw.choice(FEEDS)
        )
        last_of_name[name] = number
        slices += [(number, piece) for piece in own]
    decisions = [_decision(draw, number, len(provenance), is_spot) for number in range(1, draw.choice([1, 1, 2, 3]))]
    data = MarketData(slices, provenance, decisions, loose_files=draw.random() < 0.1)
    seen_at = vienna(f"{DAY} {draw.choice(['19:30', '21:00'])}")
    return ("ceghedi", DAY, data, seen_at) if is_spot else ("fm22", "2025-03", data, seen_at)


def _price(draw):
    return fixed(draw.choice([40] * 12 + [40.1, 40.2, 41, 55, 400, 0.01, 0]))


def _spot_rows(draw):
    """Gives the rows that deliveries pick from, by table and day."""
    has_versions = draw.random() < 0.3
    trades, quotes, orders = [], [], []
    for _ in range(draw.randint(0, 8)):
        time_ns, contract = ns(draw.choice(CLOCKS)), draw.choice([DA] * 9 + ["WD 2025-03-11"])
        size, version = fixed(draw.choice([10, 10, 10, 20, 5])), draw.randint(1, 3) if has_versions else None
        trade = Trade(str(draw.randint(1, 7)), time_ns, contract, _price(draw), size, version=version)
        trades.append(trade)
        if draw.random() < 0.25:
            trades.append(trade._replace(cancelled=True, trade_id=draw.choice([trade.trade_id] * 3 + ["9"])))
        quotes.append(Quote(time_ns, contract, fixed(40), size, fixed(draw.choice([40.2, 40.3, 41])), fixed(10)))
        is_buy, end_ns = draw.random() < 0.5, draw.choice([None, ns("17:45"), time_ns + 240 * 10**9])
        orders.append(Order(trade.trade_id, contract, is_buy, fixed(40 if is_buy else 40.2), size, time_ns, end_ns))
    indications = [Indication(DA, source, source == "x", _price(draw)) for source in draw.sample("aAbcx", 3)]
    tables = {"trades": trades, "quotes": quotes, "orders": orders, "indications": indications}
    return {(kind, SPOT_DAY): rows for kind, rows in tables.items()}


def _settlement_rows(draw):
    usual = draw.choice([40, 40, 40, 0.01])
    pool = {}
    for day in FEBRUARY:
        if day.weekday() < 5 or draw.random() < 0.03:
            price = draw.choice([fixed(usual)] * 8 + [_price(draw), None])
            pool["settlements", day] = [Settlement("2025-03", price, draw.choice([None, fixed(100)]))]
    return pool


def _delivery(draw, pool):
    kind = draw.choice([kind for kind, _ in pool] + [next(iter(pool))[0]] * 2)
    share_kept, slices = draw.choice([1, 1, 0.9, 0.6]), []
    for (its_kind, day), rows in pool.items():
        kept = [_maybe_changed(draw, row) for row in rows if its_kind == kind and draw.random() < share_kept]
        if its_kind == kind and (kept or kind != "settlements"):
            stamps = [getattr(row, "time_ns", getattr(row, "valid_from_ns", 0)) for row in kept] or [0]
            extras = {"not_understood": ["Remark"]} if draw.random() < 0.03 else {}
            extras |= {"not_whole": "'Error' in the footer"} if draw.random() < 0.01 else {}
            extras |= {"far_trade_ids": {DA: ["7"]}} if kind == "trades" and draw.random() < 0.1 else {}
            slices.append(Slice(kind, day, kept, first_stamp_ns=min(stamps), last_stamp_ns=max(stamps), **extras))
    return slices


def _maybe_changed(draw, row):
    if draw.random() > 0.06:
        return row
    return row._replace(**{"bid_eur_mwh" if isinstance(row, Quote) else "price_eur_mwh": fixed(40.15)})


def _decision(draw, number, deliveries, is_spot):
    day, contract = (SPOT_DAY, DA) if is_spot else (date(2025, 2, 12), "2025-03")
    action, target = draw.choice(
        [
            (Action.WITHDRAW, str(draw.randint(1, deliveries))),
            (Action.EXCUSE, ""),
            (Action.EXCLUDE_TRADE, "2"),
            (Action.EXCLUDE_ORDER, "2"),
            (Action.EXCLUDE_INDICATION, "a"),
            (Action.ENTER_INDICATION, "a"),
            (Action.ENTER_PRICE, ""),
        ]
    )
    if action == Action.WITHDRAW:
        day, contract = None, ""
    return Decision(action, "operator", "made up", vienna(f"{DAY} 17:50"), day, contract, target, fixed(41), id=number)
