"""Reading the contracts, days and prices that an operator has typed."""

from datetime import date

from cegh.decisions.base import Operator
from cegh.errors import UsageError, printable
from cegh.market.contracts import delivery_start
from cegh.market.numbers import Fixed
from cegh.reading import spellings


def spot_contract_and_day(operator: Operator, text: str) -> tuple[str, date]:
    """Gives the spot contract as the store spells it, and the exchange day on which its value is fixed."""
    calendar = operator.installation.rules.spot
    try:
        contract = spellings.parse_spot(spellings.tidy(text), None) or ""
        day = calendar.before(delivery_start(contract))
    except ValueError:
        raise UsageError(f"'{printable(text)}' is not a contract like 'DA 2025-03-12'.") from None
    fixed = list(map(str, (*calendar.contracts_fixed_on(day), *calendar.weekend_days_fixed_on(day))))
    if contract not in fixed:
        raise UsageError(f"{contract} gets no value. The contracts fixed on {day} are {', '.join(fixed)}.")
    return contract, day


def typed_day(text: str) -> date:
    try:
        return spellings.parse_day(spellings.tidy(text), None)
    except ValueError as error:
        raise UsageError(f"'{printable(text)}' {error}.") from None


def typed_price(text: str, entry: str) -> Fixed:
    """Reads the price in `text`. A refusal quotes `entry`, which is all that was typed."""
    price = spellings.tidy(text)
    try:
        return spellings.parse_number(price, spellings.decimal_mark(price, is_price=True))
    except ValueError as error:
        raise UsageError(f"'{printable(entry)}' {error}.") from None
