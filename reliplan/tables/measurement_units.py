"""Units of measurement as headers and cells spell them. They are compared, never converted."""

import re
import unicodedata
from functools import lru_cache

_TIMES = {
    "seconds": "s sec secs second",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour stunden heures",
    "days": "d day tage jours",
    "weeks": "wk wks week",
    "months": "mo month",
    "years": "a y yr yrs year annum jahr jahre an ans",
    "cycles": "cycle",
    "km": "kilometres kilometers",
    "miles": "mi mile",
}
_CURRENCIES = {
    "$": "usd us$ dollar dollars",
    "€": "eur euro euros",
    "£": "gbp",
    "¥": "jpy cny rmb 円 元",
    "₹": "inr rs",
    "₩": "krw",
    "₽": "rub",
    "kr": "sek nok dkk",
    "zł": "pln",
    "kč": "czk",
    "r$": "brl",
    "cad": "c$ ca$",
    "aud": "a$ au$",
    "chf": "fr",
}
_SPELLINGS = {
    spelling: unit
    for unit, spellings in (_TIMES | _CURRENCIES).items()
    for spelling in (unit, *spellings.split())
}
_PER = re.compile(r"(?:(?:1|failures?) ?)?(?:/|per |pro |par ) ?(\w+)")

PERCENT = "%"


@lru_cache(maxsize=1024)
def known_unit(text: str) -> str | None:
    """Give the one name of a unit, such as "hours", "per years" or "$"; None if it is not known."""
    text = unicodedata.normalize("NFKC", text).casefold().strip(" .").removeprefix("in ")
    if (per := _PER.fullmatch(text)) and _SPELLINGS.get(per[1]) in _TIMES:
        return f"per {_SPELLINGS[per[1]]}"
    return PERCENT if text in (PERCENT, "percent") else _SPELLINGS.get(text)


def is_currency(unit: str) -> bool:
    return unit in _CURRENCIES


def same_unit(one: str, other: str) -> bool:
    return (known_unit(one) or one.casefold()) == (known_unit(other) or other.casefold())


@lru_cache(maxsize=1024)
def unit_of_format(format: str) -> str:
    """Give the unit that a workbook's number format shows, or ""."""
    format = re.sub(r"[_*].", "", format.split(";")[0])
    literal = r'"([^"]*)"|\[\$([^\]-]*)[^\]]*\]|\\(.)'
    bare = re.sub(literal, "", format)
    if PERCENT in bare:
        return PERCENT
    shown = "".join("".join(parts) for parts in re.findall(literal, format))
    shown += "".join(re.findall("[$€£¥]", bare))
    # A quoted percent sign does not scale the number, so the cell says nothing certain.
    return "a percent sign" if PERCENT in shown else known_unit(shown) or ""
