"""A stand-in for the EEX DataSource API, written from its OpenAPI files. It serves made-up plain files.

Like the real one is said to, it shuffles and repeats rows, mixes in spreads and other products, and cuts replies off.
"""

import csv
import json
import random
import re
import time
from datetime import UTC, datetime
from urllib.parse import parse_qs, unquote, urlsplit
from zoneinfo import ZoneInfo

from tests.support.servers import Server

TOKEN = "made-up-token-4711"
VIENNA = ZoneInfo("Europe/Vienna")


def _utc(text):
    instant = datetime.fromisoformat(text)
    instant = (instant if instant.tzinfo else instant.replace(tzinfo=VIENNA)).astimezone(UTC)
    return instant.strftime("%Y-%m-%dT%H:%M:%S.%f").rstrip("0").rstrip(".") + "Z"


def _spot(contract, day):
    product, delivery = contract.split()
    return {
        "TrdDate": day, "Cmdty": "NATGAS", "Area": "CEGHVTP", "ShortCode": f"CEGHVTP{product}", "UOM": "MW",
        "Currency": "EUR", "DeliveryDay": delivery, "Start": _utc(f"{delivery}T06:00"),
    }  # fmt: skip


class EexServer(Server):
    def __init__(self):
        self.settlements, self.trades, self.quotes, self.official = [], [], [], []
        self.indices = []
        self.listed = {"spot": [], "derivatives": []}
        self.requests, self.arrivals, self.faults = [], [], []
        self.has_statistics, self.refuse = True, lambda route, path: None
        self.zone, self.empty_status, self.row_limit = UTC, 200, 60_000
        self._random = random.Random(1)

    def serve(self, *plain_files):
        for text in plain_files:
            for row in csv.DictReader(line for line in text.splitlines() if not line.startswith("#")):
                add = self._trade if "trade_id" in row else self._quote if "bid" in row else self._settlement
                add(row)

    def list_spot(self, contract, day):
        if (row := _spot(contract, day) | {"Product": contract.split()[0]}) not in self.listed["spot"]:
            self.listed["spot"].append(row)

    def _settlement(self, row):
        year, part = row["contract"].split("-")
        code, month = ("G8BQ", int(part[1]) * 3 - 2) if part[0] == "Q" else ("G8BM", int(part))
        key = {"TrdDate": row["trading_day"], "Area": "CEGHVTP", "ShortCode": code, "Maturity": int(year) * 100 + month}
        changes = sum(1 for r in self.settlements if key.items() <= r.items() and r["InstrumentType"][0] == "S")
        outright = key | {
            "InstrumentType": "Simple Instrument", "Currency": "EUR", "UOM": "MWh", "Px": float(row["price"]),
            "UpdtAct": "Change" if changes else "New", "Tm": f"{row['trading_day']}T{17 + changes}:00:00Z",
        }  # fmt: skip
        spread = outright | {"InstrumentType": "Futures Spread", "Px": -0.25, "Tm": f"{row['trading_day']}T23:00:00Z"}
        self.settlements += [outright, spread]
        self.listed["derivatives"].append(key | {"InstrumentType": "Simple Instrument"})

    def _trade(self, row):
        if row["trade_type"] == "otc":
            return
        self.list_spot(row["contract"], row["time"][:10])
        trade = _spot(row["contract"], row["time"][:10]) | {"TrdID": int(row["trade_id"]), "Tm": _utc(row["time"])}
        if row["status"] == "cancelled":
            self.trades.append(trade | {"UpdtAct": "Delete", "TrdVersion": "2"})
        else:
            figures = {"Px": float(row["price"]), "Sz": float(row["quantity_mw"])}
            self.trades.append(trade | figures | {"UpdtAct": "New", "TrdVersion": "1"})

    def _quote(self, row):
        self.list_spot(row["contract"], row["time"][:10])
        names = {"bid": "BidPx", "bid_mw": "BidSz", "ask": "AskPx", "ask_mw": "AskSz"}
        sides = {theirs: float(row[ours]) for ours, theirs in names.items() if row[ours]}
        self.quotes.append(_spot(row["contract"], row["time"][:10]) | sides | {"Tm": _utc(row["time"])})

    def answer(self, handler):
        self.requests.append(handler.path)
        self.arrivals.append(time.monotonic())
        if self.faults and (fault := self.faults.pop(0)):
            return (
                fault(handler) if callable(fault) else handler.reply(fault, handler.headers["Authorization"].encode())
            )
        if handler.headers.get("Authorization") != f"Bearer {TOKEN}":
            return handler.reply(401 if "Authorization" in handler.headers else 403, str(handler.headers).encode())
        url = urlsplit(handler.path)
        if status := self.refuse(url.path.split("/")[2], handler.path):
            return handler.reply(status)
        try:
            rows = self._rows(url.path.removeprefix("/v2/"), {k: v[0] for k, v in parse_qs(url.query).items()})
        except KeyError:
            return handler.reply(400)
        if isinstance(rows, list):
            rows = rows + (rows[:1] if rows and isinstance(rows[0], dict) else [])
            self._random.shuffle(rows)
            rows = rows[: self.row_limit]
        if not rows and self.empty_status == 404:
            return handler.reply(404, b"Not Found")
        return handler.reply(200, json.dumps(rows).encode())

    def _rows(self, path, query):
        if path.startswith("idx"):
            name = unquote(path.rpartition("/")[2])
            return [row for row in self.indices if row["Index"] == name] if name else [r["Index"] for r in self.indices]
        route, market, commodity, area, *rest = path.split("/")
        if (commodity, area) != ("NATGAS", "CEGHVTP"):
            return []
        if route == "rd":
            dates = sorted({row["TrdDate"] for row in self.listed[market]})
            return [row for row in self.listed[market] if row["TrdDate"] == rest[0]] if rest[0] else dates
        if route == "stat":
            listed = [row for row in self.listed["spot"] if row["TrdDate"] == rest[0] and self.has_statistics]
            return [row | {"NumberOfTrd": self.count(row)} for row in listed]
        prices = self.official if market == "spot" else self.settlements
        rows = {"sprs": prices, "trd": self.trades, "trds": self.trades, "tob": self.quotes, "tobs": self.quotes}[route]
        first, last = (query["from"], query["to"]) if route in ("sprs", "trds") else (rest.pop(0),) * 2
        rows = [row for row in rows if first <= row["TrdDate"] <= last and rest in ([], [row["ShortCode"]])]
        start, end = query["timeFrom"] if route == "tobs" else query.get("timeFrom", ""), query.get("timeTo", "24")
        if any(
            bound not in ("", "24") and not re.fullmatch(r"[012]\d:\d\d:\d\d\.\d{3}", bound) for bound in (start, end)
        ):
            raise KeyError("time")
        if start or end != "24":
            rows = [row for row in rows if start <= self._clock(row) <= end]
        return max(rows, key=self._clock, default=[]) if route == "tob" else rows

    def count(self, contract):
        key = {name: contract[name] for name in ("TrdDate", "ShortCode", "DeliveryDay")}.items()
        return len({row["TrdID"] for row in self.trades if key <= row.items() and row["UpdtAct"] == "New"})

    def _clock(self, row):
        return datetime.fromisoformat(row["Tm"]).astimezone(self.zone).strftime("%H:%M:%S.%f")[:12]
