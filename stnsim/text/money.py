"""This module parses sums of money, such as $1.2M, 950 kEUR or €1.200,50."""

import re
from typing import NamedTuple

from stnsim.text.values import excerpt, narrow

_DOLLARS = "USD CAD AUD NZD SGD HKD TWD MXN CLP ARS"
_CROWNS = "NOK SEK DKK ISK"
_OTHER_CODES = "EUR GBP JPY CNY CHF INR KRW BRL ZAR PLN CZK HUF RUB AED SAR ILS TRY"
_CURRENCIES = {code.lower(): code for code in f"{_DOLLARS} {_CROWNS} {_OTHER_CODES}".split()} | {
    **dict.fromkeys(["$", "dollar", "dollars"], _DOLLARS),
    **dict.fromkeys(["€", "euro", "euros"], "EUR"),
    **dict.fromkeys(["£", "pounds"], "GBP"),
    **dict.fromkeys(["¥", "￥"], "JPY CNY"),
    **{"us$": "USD", "a$": "AUD", "c$": "CAD", "r$": "BRL", "yen": "JPY", "rmb": "CNY"},
    **{"kr": _CROWNS, "₹": "INR", "₩": "KRW", "₽": "RUB", "zł": "PLN"},
}
"""Each spelling of a currency has the ISO codes that it may stand for."""
_SCALES = {
    **dict.fromkeys(["k", "thousand", "thousands", "tsd", "000", "000s"], 1e3),
    **dict.fromkeys(["m", "mm", "mn", "mio", "million", "millions"], 1e6),
    **dict.fromkeys(["b", "bn", "mrd", "billion", "billions"], 1e9),
}
_CURRENCY = "|".join(map(re.escape, _CURRENCIES))
_SCALE = "|".join(_SCALES)


class Unit(NamedTuple):
    """A unit of money, such as kEUR. Either part may be left unsaid."""

    currency: str = ""
    scale: float | None = None


def is_currency(text: str) -> bool:
    """Whether a text names a currency, with or without a scale."""
    found = unit(text)
    return bool(found and found.currency)


def unit(text: str) -> Unit | None:
    """Parse a unit such as €, kEUR, $M or 'million USD'. Any other text gives None."""
    joined = re.sub(r"[\s.()\[\]]", "", text).lower()
    for pattern in (
        f"(?P<currency>{_CURRENCY})?(?P<scale>{_SCALE})?",
        f"(?P<scale>{_SCALE})(?:of)?(?P<currency>{_CURRENCY})",
    ):
        if found := re.fullmatch(pattern, joined):
            return Unit(found["currency"] or "", _SCALES.get(found["scale"]))
    return None


def split(cell: str) -> tuple[str, list[Unit]]:
    """Split a sum into its digits and the units written before and after them."""
    cell = narrow(cell)
    found = re.fullmatch(
        r"([^\d.,+−-]*)([+−-]?[.,]?\d(?:[\d.,'’ ]*\d)?(?:[eE][-+]?\d+)?)(.*)", cell
    )
    if found:
        before = unit(found[1])
        after = unit(re.sub("^[.,][-–]", "", found[3]))  # 1200,- is a whole sum.
        if before and after:
            return found[2], [before, after]
    raise ValueError(f"'{excerpt(cell)}' is not a sum of money such as 1200, $1.2M or 950 kEUR")


def may_be_one(currencies: set[str]) -> bool:
    """Whether these spellings may all mean one currency, as $ and USD do."""
    codes = [set(_CURRENCIES[currency].split()) for currency in currencies]
    return not codes or bool(set.intersection(*codes))
