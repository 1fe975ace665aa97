"""Units of measurement as headers and cells spell them. Each has one name, and times a size."""

import math
import re
import unicodedata
from functools import lru_cache

from reliplan.contract import TimeUnit

_TIMES = {
    "seconds": "s sec secs second sekunden secondes segundos secondi",
    "minutes": "min mins minute minuten minutos minuto minuti",
    "hours": "h hr hrs hour std stunde stunden heure heures hora horas ora ore uur uren timmar"
    " timer tuntia godz godziny ч час часы часов 小时 時間",
    "days": "d day tag tage tagen jour jours día días dia dias giorno giorni dag dagen dagar dni"
    " дни дней 天",
    "weeks": "wk wks week woche wochen semaine semaines semana semanas settimane weken",
    "months": "mo mos mth mths month monat monate monaten mois mes meses mese mesi maand maanden",
    "years": "a y yr yrs year annum jahr jahre jahren an ans année années año años ano anos anno"
    " anni jaar jaren år rok lata год лет 年",
    "cycles": "cycle zyklen ciclos cicli",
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
_SECONDS = {f"{unit}s": unit.seconds for unit in TimeUnit}
_SCALES = {"k": 3, "thousand": 3, "thousands": 3, "million": 6, "millions": 6, "mio": 6}
_SCALES |= {"billion": 9, "hundred": 2}
_ABBREVIATIONS = {
    **dict.fromkeys(("fit", "fits"), "per 1e9 h"),
    **dict.fromkeys(("fpmh", "/mh", "f/mh"), "per 1e6 h"),
    **dict.fromkeys(("p.a", "pa", "annual", "annually", "yearly"), "per year"),
    **dict.fromkeys(("kh", "khr", "khrs"), "1000 h"),
}
_PER = re.compile(r"(?:(?:1|f|failures?) ?)?(?:/|per |pro |par |por |a (?=year)) ?(.+)")
_POWER = re.compile(r"(?:[x\xd7*] ?)?(?:10\^|1?e)([+-]?\d\d?)(?!\d) ?(.*)")
_ROUND = re.compile(r"(?:[x\xd7*] ?)?1(0{0,9}(?:[,.' ]000){0,3})(?![\d.,]) ?(.*)")
_SCALED = re.compile(
    r"(?:\bper |/|\bx|[\xd7*]) ?(?:1(?:00+|0*[, ]000)\b|10\^|1e)|(?:\bper )?\b(?:thousand|million)",
    re.IGNORECASE,
)
_SUPERSCRIPTS = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")

PERCENT = "%"


def normalised(text: str) -> str:
    """Apply Unicode's normalisation, without turning 10⁶ into 106."""
    return unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub(r"^\g<0>", text)).replace("\u2212", "-")


@lru_cache(maxsize=4096)
def known_unit(text: str) -> str | None:
    """Give the one name of a unit; None if it is not known.

    The names are like "hours", "1000 hours", "per years", "per 1e+06 hours", "% per years" and "$".
    """
    text = normalised(text[:80]).casefold().strip(" .").removeprefix("in ")
    if text in _SPELLINGS:
        return _SPELLINGS[text]
    if (rest := re.sub(r"%|per ?cent", "", text, count=1).strip()) != text:
        rate = known_unit(rest) or ""
        return f"% {rate}" if rate.startswith("per ") else None if rest else PERCENT
    text = _ABBREVIATIONS.get(text, text)
    if inverse := re.fullmatch(r"(.*?)([a-z]+)\^?-1", text):
        text = f"{inverse[1]}/{inverse[2]}"
    # The failures may be scaled, as in 1e-6/h, or the time, as in 1/1e6 h.
    failures, rest = _scale(text)
    per = _PER.fullmatch(rest.strip())
    power, name = _scale(per[1] if per else text)
    unit = _SPELLINGS.get(name.strip().removeprefix("of ").removeprefix("operating "))
    if unit not in _TIMES:
        return None
    power -= failures if per else 0
    return f"{'per ' if per else ''}{f'{10.0**power:g} ' if power else ''}{unit}"


def _scale(text: str) -> tuple[int, str]:
    """Split a leading power of ten from the rest, and return its exponent."""
    if found := _POWER.fullmatch(text):
        return int(found[1]), found[2]
    if found := _ROUND.fullmatch(text):
        return found[1].count("0"), found[2]
    first, _, rest = text.partition(" ")
    return (_SCALES[first], rest) if first in _SCALES else (0, text)


def implied_unit(header: str, stated: str) -> str:
    """Complete a header's unit from its name, as in "Days to failure" or "Annual rate (%)"."""
    # Of "per 100 units per year", the end alone would be a known unit, and the wrong one.
    text = normalised(header).replace("_", " ")
    if (scale := _SCALED.search(text)) and not re.search(r"\d|thousand|million", stated.lower()):
        return " ".join(re.sub(r"[()\[\]]", " ", text[scale.start() :]).split())
    if stated and known_unit(stated) != PERCENT:
        return stated
    words = re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", header).casefold())
    if {"afr", "annual", "annualized", "annualised", "yearly"} & set(words):
        return f"{stated} per year".strip()
    if stated or re.search(r"\d|/|\bper\b", header):
        return stated
    words = [re.sub(r"^(betriebs|lauf|bedrijfs|draai)", "", word) for word in words]
    return next((word for word in words if len(word) > 2 and known_unit(word)), "")


def is_rate(unit: str) -> bool:
    return "per " in unit


def seconds_in(unit: str) -> float | None:
    """Give the length of a known unit, or of the time that a rate is per; None if it is no time."""
    *before, name = unit.split(" ")
    if name not in _SECONDS:
        return None
    scales = (100.0 if word == PERCENT else float(word) for word in before if word != "per")
    return _SECONDS[name] * math.prod(scales)


def money_unit(text: str) -> tuple[str | None, float]:
    """Split a unit such as "k€" or "USD thousands" into its currency, if known, and its scale."""
    text = normalised(text).casefold().removeprefix("in ")
    if (unit := known_unit(text)) and is_currency(unit):
        return unit, 1.0
    for scale, marks in ((1e3, "thousands?|tsd|1?[,.']?000s?|k|t"), (1e6, "millions?|mio|mn|m")):
        rest, found = re.subn(rf"^(?:x ?)?(?:{marks})|(?:{marks})$", "", text, count=1)
        unit = known_unit(rest)
        if found and (is_currency(unit or "") or not rest):
            return unit, scale
    return None, 1.0


def is_currency(unit: str) -> bool:
    return unit in _CURRENCIES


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
