"""Input files for tests. All prices are made up, except FEBRUARY_2019, which the FM 22 specification prints."""

from datetime import date, timedelta
from importlib.resources import files

FEBRUARY_2019 = files("cegh.sources").joinpath("real-february-2019.csv").read_text()
TO_THE_22ND = FEBRUARY_2019[: FEBRUARY_2019.index("2019-02-25")]
SETTLEMENTS = "trading_day,contract,price\n"
TRADES = "trade_id,time,contract,price,quantity_mw,status,trade_type\n"
QUOTES = "time,contract,bid,bid_mw,ask,ask_mw\n"
ORDERS = "order_id,contract,side,price,quantity_mw,valid_from,valid_to\n"
INDICATIONS = "trading_day,contract,source,kind,price\n"
DAY, DA = "2025-03-11", "DA 2025-03-12"
# FM 22 of March 2019 if 12 February (18.702) were 19.702: 308.567 / 16 = 19.285, and 19.285 / 19.223 = 100.323 %.
CORRECTION, CORRECTED = SETTLEMENTS + "2019-02-12,2019-03,19.702\n", "100.323"


def weekdays(first, last, without=()):
    first, last = date.fromisoformat(str(first)), date.fromisoformat(str(last))
    days = (first + timedelta(n) for n in range((last - first).days + 1))
    return [str(day) for day in days if day.weekday() < 5 and str(day) not in without]


def varying(day, _=None):
    """About 30, and never the same on two days running."""
    return f"30.{day[-2:]}"


def settlements(days, contracts, price="30.000"):
    price_of = price if callable(price) else lambda day, contract: price
    rows = [(day, contract, price_of(day, contract)) for day in days for contract in contracts]
    return SETTLEMENTS + "".join(f"{day},{contract},{p}\n" for day, contract, p in rows if p is not None)


def without_lines(text, *starts):
    return "".join(line for line in text.splitlines(True) if not line.startswith(starts))


def trades(*rows, day=DAY, contract=DA, first_id=1):
    """Each row is 'clock price [MW [status [type [id]]]]'."""
    lines = []
    for number, row in enumerate(rows, start=first_id):
        given = row.split()
        clock, price, mw, status, kind, trade_id = given + ["", "", "10", "active", "exchange", number][len(given) :]
        lines.append(f"{trade_id},{day}T{clock},{contract},{price},{mw},{status},{kind}\n")
    return TRADES + "".join(lines)


def quotes(*rows, day=DAY, contract=DA):
    """Each row is 'clock bid ask [bid_mw ask_mw]', with - for an empty side."""
    lines = []
    for row in rows:
        clock, bid, ask, bid_mw, ask_mw = [*row.split(), "20", "20"][:5]
        sides = [f"{price},{mw}" if price != "-" else "," for price, mw in ((bid, bid_mw), (ask, ask_mw))]
        lines.append(f"{day}T{clock},{contract},{','.join(sides)}\n")
    return QUOTES + "".join(lines)


def orders(*rows):
    lines = []
    for row in rows:
        order_id, side, price, mw, start, end = [*row.split(), ""][:6]
        times = [clock if "T" in clock or not clock else f"{DAY}T{clock}" for clock in (start, end)]
        lines.append(f"{order_id},{DA},{side},{price},{mw},{','.join(times)}\n")
    return ORDERS + "".join(lines)


def indications(*prices, kind="chief-trader"):
    return INDICATIONS + "".join(f"{DAY},{DA},member-{n},{kind},{p}\n" for n, p in enumerate(prices, start=1))


def full_day(price="40.000", day=DAY, contract=DA, first_id=1):
    """Three qualifying trades at one price, and a row after the window."""
    rows = (f"17:{minute}:00 {price}" for minute in (16, 20, 25, 40))
    return trades(*rows, day=day, contract=contract, first_id=first_id)


def joined(*tables):
    return tables[0] + "".join(table.partition("\n")[2] for table in tables[1:])


QUARTERS_2024 = ["2024-Q1", "2024-Q2", "2024-Q3", "2024-Q4"]
DAYS_OF_Q1_2024 = weekdays("2023-10-01", "2023-12-22")


def february(first="2025-02-03", last="2025-02-21", contracts=("2025-03",), **odd):
    """40.03 on the 3rd, 40.04 on the 4th, and so on. `d12="48.12"` gives the 12th another price, or None no row."""
    return settlements(weekdays(first, last), contracts, lambda day, _: odd.get(f"d{day[-2:]}", f"40.{day[-2:]}"))


# FM 22 of March 2025 from `february()`: its 15 prices average 40.12, and 40.12 / 19.223 = 208.708 %.
# With 48.12 on the 12th they average 40.653, which is 211.481 %.
RIGHT, WRONG = "208.708", "211.481"
