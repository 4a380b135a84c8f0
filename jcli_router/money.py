"""Exact amounts: reading them, writing them, and arithmetic that never rounds unasked."""

import re
from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache

from jcli_router.errors import Refused
from jcli_router.text import quoted

MAX_WHOLE_DIGITS = 15
MAX_DECIMALS = 18
QUOTE_DECIMALS = 8

# Wide enough that sums and products of amounts within the limits above are exact.
EXACT = Context(prec=120)
ZERO = Decimal(0)

_AMOUNT = re.compile(r"[+-]?(?:[0-9]{1,40}\.?[0-9]{0,40}|\.[0-9]{1,40})(?:[eE][+-]?[0-9]{1,3})?")


@lru_cache(maxsize=1024)  # Prices repeat, and their holders then share them.
def parse_amount(text: str, *, signed: bool = False) -> Decimal:
    if not _AMOUNT.fullmatch(text.strip()):
        raise Refused(f"{quoted(text)} is not a number such as 0.035")
    amount = EXACT.normalize(Decimal(text))
    if not amount:
        return ZERO
    if amount < 0 and not signed:
        raise Refused(f"{quoted(text)} is negative")
    if amount.adjusted() >= MAX_WHOLE_DIGITS or -int(amount.as_tuple().exponent) > MAX_DECIMALS:
        raise Refused(
            f"{quoted(text)} has more than {MAX_WHOLE_DIGITS} digits before the point "
            f"or {MAX_DECIMALS} after it"
        )
    return amount


def amount_of(number: object, *, signed: bool = False) -> Decimal:
    """An amount from a caller's value. A float counts as the decimal that it prints as."""
    if type(number) is str:
        return parse_amount(number, signed=signed)
    if isinstance(number, bool) or not isinstance(number, int | float | Decimal | str):
        raise Refused(f"{quoted(number)} is not a number")
    if isinstance(number, float):
        number = round(number, MAX_DECIMALS)
    return parse_amount(str(number), signed=signed)


def amount_text(amount: Decimal) -> str:
    """Plain digits, without exponent or trailing zeros."""
    text = format(amount, "f")
    return (text.rstrip("0").rstrip(".") if "." in text else text) if amount else "0"


def round_up(amount: Fraction, decimals: int) -> Decimal:
    scaled = -(-amount.numerator * 10**decimals // amount.denominator)
    return EXACT.scaleb(Decimal(scaled), -decimals)


def decimal_of(amount: Fraction) -> Decimal:
    """Exact if the decimals end; a third of a cent is rounded up at the eighth."""
    ends = not 10**MAX_DECIMALS % amount.denominator
    return (
        EXACT.divide(amount.numerator, amount.denominator)
        if ends
        else round_up(amount, QUOTE_DECIMALS)
    )
