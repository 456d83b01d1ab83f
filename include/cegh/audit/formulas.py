"""A workbook whose live formulas lead from a value's inputs to the value."""

import io
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from itertools import groupby
from typing import Any

from cegh.destinations.formats import DEMO_NOTICE, PublishedValue
from cegh.destinations.workbook import new_workbook
from cegh.indices.result import Derivation

_NUMBERS = ("price_eur_mwh", "quantity_mw", "seconds", "bid_eur_mwh", "ask_eur_mwh")
_COLUMNS = ("trading_day", "contract", "trade_id", "source", "time", "from", *_NUMBERS)

Step = Callable[[str, str], str]
"""Writes a label and a formula, and gives the formula's cell."""


def _rounded(term: str, *, up: bool = False) -> str:
    """A spreadsheet's binary numbers miss exact ties by a hair, so the hair is cut first."""
    thousandths = f"ROUND(({term})*1000,8)"
    return f"-INT(-{thousandths})/1000" if up else f"ROUND({thousandths},0)/1000"


def workbook_of(value: PublishedValue, derivation: Derivation) -> bytes:
    stream = io.BytesIO()
    with new_workbook(stream) as workbook:
        sheet, bold = workbook.add_worksheet("Calculation"), workbook.add_format({"bold": True})
        figures = workbook.add_format({"num_format": "0.000######"})
        sheet.set_column(0, 0, 60)
        sheet.set_column(1, 1, 18, figures)
        sheet.write_string(0, 0, f"{value.index} {value.contract}, revision {value.revision}, in {value.unit}", bold)
        sheet.write_string(1, 0, DEMO_NOTICE if value.demo else "Not CEGH's or EEX's official publication.")
        rows = iter(range(3, 10**6))

        def step(label: str, formula: str) -> str:
            row = next(rows)
            sheet.write_string(row, 0, label)
            # No result is stored, so whatever shows was calculated by the reader's own program.
            sheet.write_formula(row, 1, f"={formula}", figures, "")
            return f"B{row + 1}"

        for name, records in derivation.inputs.items():
            _write_inputs(workbook.add_worksheet(name), records, bold)
        calculate = _futures if "settlements" in derivation.inputs else _spot
        result = step("Calculated value", _rounded(calculate(step, derivation)))
        published = step("Published value", str(Decimal(value.value or 0)))
        step("They agree", f'IF(ABS({result}-{published})<0.0000001,"yes","NO")')
    return stream.getvalue()


def _write_inputs(sheet: Any, records: Sequence[dict[str, str]], bold: Any) -> None:
    sheet.set_column(0, 5, 18)
    for row, record in enumerate(records, start=1):
        for column, (name, text) in enumerate(sorted(record.items(), key=lambda item: _COLUMNS.index(item[0]))):
            sheet.write_string(0, column, name, bold)
            if name in _NUMBERS:
                sheet.write_number(row, column, Decimal(text))
            else:
                sheet.write_string(row, column, text)


def _column(derivation: Derivation, table: str, name: str, rows: Iterable[int] | None = None) -> str:
    records = derivation.inputs[table]
    letter = chr(ord("A") + sorted(records[0], key=_COLUMNS.index).index(name))
    positions = list(range(len(records)) if rows is None else rows)
    return f"{table}!{letter}{positions[0] + 2}:{letter}{positions[-1] + 2}"


def _futures(step: Step, derivation: Derivation) -> str:
    prices, parameters = derivation.inputs["settlements"], derivation.parameters
    if "monthly_rounding" in parameters:
        quarters = []
        for contract, own in groupby(range(len(prices)), lambda at: prices[at]["contract"]):
            months = []
            for month, rows in groupby(own, lambda at: prices[at]["trading_day"][:7]):
                mean = f"AVERAGE({_column(derivation, 'settlements', 'price_eur_mwh', rows)})"
                is_up = parameters["monthly_rounding"] == "ceiling"
                months.append(step(f"{contract}: average of {month}, rounded to 3 decimals", _rounded(mean, up=is_up)))
            quarters.append(step(f"{contract}: quarterly average", f"AVERAGE({','.join(months)})"))
        price = step("Average of the quarterly values", f"AVERAGE({','.join(quarters)})")
    else:
        price = step("Arithmetic mean", f"AVERAGE({_column(derivation, 'settlements', 'price_eur_mwh')})")
    if parameters.get("final_price", "rounded") == "rounded":
        price = step("Rounded to 3 decimals", _rounded(price))
    reference = step("Reference price in EUR/MWh", str(Decimal(parameters["reference_price_eur_mwh"])))
    return step("In percent of the reference price", f"{price}/{reference}*100")


def _spot(step: Step, derivation: Derivation) -> str:
    inputs, parameters, terms = derivation.inputs, derivation.parameters, []

    def weighted(table: str, name: str, weight: str) -> str:
        weights = _column(derivation, table, weight)
        return f"SUMPRODUCT({_column(derivation, table, name)},{weights})/SUM({weights})"

    if "trades" in inputs:
        plain = f"AVERAGE({_column(derivation, 'trades', 'price_eur_mwh')})"
        is_plain = parameters["average_trade_price"] == "plain"
        terms.append(
            step("AverageTradePrice", plain if is_plain else weighted("trades", "price_eur_mwh", "quantity_mw"))
        )
    if "book" in inputs:
        bid, ask = (
            step(f"Time-weighted average best {side}", weighted("book", f"{side}_eur_mwh", "seconds"))
            for side in ("bid", "ask")
        )
        terms.append(step("AverageMid", f"({bid}+{ask})/2"))
    for table in sorted(inputs.keys() & {"indications", "other_source"}):
        terms.append(step("Arithmetic mean", f"AVERAGE({_column(derivation, table, 'price_eur_mwh')})"))
    if len(terms) == 1:
        return terms[0]
    weight = step("Weight of the trades", str(Decimal(parameters["trade_weight"])))
    return step("Theoretical Price", f"{weight}*{terms[0]}+(1-{weight})*{terms[1]}")
