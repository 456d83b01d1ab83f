"""The names that a column goes by, in English and German."""

import re
from functools import cache, lru_cache

from cegh.reading.spellings import tidy
from cegh.reading.versions import ReaderVersion

_OTHER_NAMES = {
    "trading_day": "trade_date trading_date exchange_day handelstag handelsdatum börsentag date datum day tag",
    "contract": "kontrakt contract_name delivery_period lieferperiode lieferzeitraum delivery_month liefermonat "
    "product produkt",
    "settlement_price": "daily_settlement_price settle_price abrechnungspreis abrechnungskurs tagesabrechnungspreis "
    "täglicher_abrechnungspreis settlementpreis daily_settlement settlement settle price preis kurs",
    "price": "preis kurs",
    "volume_mwh": "volume volume_acc volumen umsatz",
    "trade_id": "deal_id trade_no trade_number geschäfts_id geschäftsnummer handels_id trade_nr id",
    "time": "timestamp date_time trade_time zeit zeitstempel zeitpunkt handelszeit uhrzeit",
    "quantity_mw": "quantity size menge leistung",
    "status": "state zustand",
    "trade_type": "type geschäftsart handelsart art typ",
    "bid": "best_bid bid_price geld geldkurs",
    "bid_mw": "bid_size bid_quantity bid_qty geld_mw geldmenge",
    "ask": "best_ask ask_price offer brief briefkurs",
    "ask_mw": "ask_size ask_quantity ask_qty brief_mw briefmenge",
    "order_id": "order_no order_number auftrags_id auftragsnummer id",
    "side": "seite richtung",
    "valid_from": "gültig_von gültig_ab",
    "valid_to": "valid_until gültig_bis",
    "source": "quelle",
    "kind": "art typ type",
    "value": "wert indexwert",
    "time_zone": "tz zone zeitzone",
    "currency": "währung",
    "unit": "uom einheit unit_of_prices",
    "area": "market_area marktgebiet",
    "hub": "market markt",
}
_FURTHER_NAMES = {
    "contract": "vertrag maturity fälligkeit",
    "trading_day": "handels_tag business_date settlement_date",
    "settlement_price": "settlement_preis settlement_px",
    "volume_mwh": "volumen_kum volumen_akk traded_volume",
    "delivery_start": "delivery_from delivery_begin first_delivery_day start_of_delivery start_date lieferbeginn start",
    "delivery_end": "delivery_to delivery_until last_delivery_day end_of_delivery end_date lieferende end",
    "product": "short_code product_code produkt product_type contract_type period_type tenor",
    "kind": "price_type preisart",
    "hub": "trading_hub virtual_trading_point handelspunkt",
}
_ZONE = r"utc|gmt|ces?t|mes?z|bst|local"
_FURTHER_UNIT = re.compile(rf"[ _](?:in )?(mwh|{_ZONE})$|^({_ZONE})[ _]")
_UNIT = re.compile(r"[(\[](.*)[)\]]$|[ _](?:in )?((?:€|eur)[/_]mwh|[^\s(\[_]+/\S+|€|euro?|utc)$")


def _squeezed(text: str) -> str:
    for umlaut, spelt in (("ä", "ae"), ("ö", "oe"), ("ü", "ue")):
        text = text.replace(umlaut, spelt)
    return re.sub(r"[\W_]", "", text)


@cache
def _names(field: str, version: ReaderVersion) -> list[str]:
    later = _FURTHER_NAMES.get(field, "") if version.knows_further_column_names else ""
    return [_squeezed(name.lower()) for name in f"{field} {_OTHER_NAMES.get(field, '')} {later}".split()]


def several_word_names() -> list[str]:
    """Longest first."""
    names = " ".join([*_OTHER_NAMES, *_OTHER_NAMES.values(), *_FURTHER_NAMES, *_FURTHER_NAMES.values()]).split()
    return sorted({name.replace("_", " ") for name in names if "_" in name}, key=lambda name: (-len(name), name))


@lru_cache(maxsize=4096)
def _name_and_unit(heading: str, version: ReaderVersion) -> tuple[str, str]:
    text = tidy(heading).lower()
    if found := _UNIT.search(text):
        return _squeezed(text[: found.start()]), (found[1] or found[2]).removeprefix("in ")
    if version.knows_further_units_in_headings and (found := _FURTHER_UNIT.search(text)):
        return _squeezed(text[: found.start()] + text[found.end() :]), found[1] or found[2]
    return _squeezed(text), ""


class Header:
    """A row read as column names."""

    def __init__(self, headings: list[str], version: ReaderVersion) -> None:
        self.headings, self.version = headings, version
        self._positions: dict[str, list[int]] = {}
        self.units = []
        for position, heading in enumerate(headings):
            name, unit = _name_and_unit(heading[:200], version)
            self.units.append(unit)
            # "Bid (MW)" is bid_mw, and not the bid.
            for key in {name + unit} if unit == "mw" else {name, name + _squeezed(unit)}:
                self._positions.setdefault(key, []).append(position)
            if unit == "mw" and name not in ("bid", "ask", "geld", "brief"):
                self._positions.setdefault(name, []).append(position)

    def positions(self, field: str) -> list[int]:
        """The columns that carry the field's best-ranked name. More than one is an ambiguity."""
        return next((self._positions[name] for name in _names(field, self.version) if name in self._positions), [])
