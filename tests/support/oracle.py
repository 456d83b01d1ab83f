"""The indices again, from the specifications alone, in fractions and by brute force. It imports nothing of ours."""

from fractions import Fraction


def rounded(number):
    thousandths, rest = divmod(abs(number) * 1000, 1)
    thousandths += rest >= Fraction(1, 2)
    return Fraction(thousandths if number >= 0 else -thousandths, 1000)


def text(number):
    thousandths = int(rounded(number) * 1000)
    return f"{'-' if thousandths < 0 else ''}{abs(thousandths) // 1000}.{abs(thousandths) % 1000:03}"


def mean(numbers):
    numbers = list(numbers)
    return sum(numbers, Fraction(0)) / len(numbers)


def monthly_index(prices, reference):
    return text(rounded(mean(prices)) * 100 / Fraction(reference))


def fq22(prices):
    """`prices` maps (contract, day) to a price."""
    contracts, months = {contract for contract, _ in prices}, {day[:7] for _, day in prices}
    monthly = [
        rounded(mean(price for (c, day), price in prices.items() if c == contract and day[:7] == month))
        for contract in contracts
        for month in months
    ]
    return text(sum(monthly) / 12 * 100 / Fraction("24.013"))


def ceghedi(trades, book_at):
    """Trades are (second of the window, price, MW). `book_at(second)` gives the qualifying (bid, ask), or None."""
    good = [(price, mw) for second, price, mw in trades if 0 <= second < 900 and mw >= 10]
    books = [book for book in map(book_at, range(900)) if book and 0 <= book[1] - book[0] <= Fraction("0.4")]
    mid = (mean(bid for bid, _ in books) + mean(ask for _, ask in books)) / 2 if len(books) >= 180 else None
    if not good:
        return None if mid is None else (text(mid), "orders")
    average = sum(price * mw for price, mw in good) / sum(mw for _, mw in good)
    if len(good) >= 3 or mid is None:
        return text(average), "trades"
    return text(average * 3 / 4 + mid / 4), "trades-and-orders"
