"""Whether a column that a parts list does not use could change its components."""

import re
from collections import defaultdict

from reliplan.tables import vocabulary
from reliplan.tables.cells import quoted
from reliplan.tables.contents import Contents, unused_contents
from reliplan.tables.measurement_units import is_currency, is_rate, seconds_in
from reliplan.tables.table import Table

SPREADS = ("failure_rate_sd", "repair_time_sd")

_SPREAD = re.compile(r"\b(sd|std|stdev|stddev|cv)\b|sigma|\u03c3|deviation|variance|uncertain")
_ONE_OFF = re.compile(
    r"develop|entwickl|\bnre\b|non ?recurring|tooling|one (off|time)|\br d\b|fixed"
)
# What design selection takes and a table cannot state, and the value at which each has no effect.
_TERMS = {
    r"redundan|\bk (out )?of n\b|\bvoting\b": (1, "redundancy"),
    r"\b(shape|beta)\b|\u03b2": (1, "a lifetime"),
    r"duty (cycle|factor)|utili[sz]ation|(rate|usage) factor": (1, "a rate_factor"),
    r"outage|derat|(output|production|capacity) loss": (1, "an outage_share"),
}
_SHARE = re.compile("(mode|failure) (ratio|share)")
_PRICE_BASIS = re.compile(r"^(per|pe)$|(price|cost) (unit|per|basis)$|preiseinheit")
# "P1, P2" or "V1-V6", as `spaced` gives them.
_DESIGNATORS = re.compile(r"^([a-z]{1,3}) \d+(( to)? \1 \d+)+$")
_MULTIPLE = re.compile(r"^\d+ ?([x\xd7]|off) |[ (]([x\xd7] ?\d+|\d+ ?([x\xd7]|off|pcs))\)?$")
_TOO_FEW = "If {}, costs and failures are too low; then add a quantity column"
_QUANTITY = "the number of such parts in each system"
# A system seldom has more of one part, whereas part numbers are larger.
_LIKELY_QUANTITY = 500


def review_unused(table: Table, names: list[tuple[str, str]]) -> None:
    """Refuse the unused columns that seem to matter, and warn of those that might.

    `names` has each row's component and design.
    """
    for each in unused_contents(table):
        if each.is_worded_count and table.lacks("quantity"):
            table.refuse_doubtful_column(each.column, "quantity", _QUANTITY)
        if table.lacks("quantity") and each.mentions(_DESIGNATORS):
            table.warn_of_doubt(each.column, _TOO_FEW.format("it lists several parts in a row"))
        if _is_term(table, each) or not each.values or _scales(table, each, names):
            continue
        money = each.says(vocabulary.MONEY, _ONE_OFF) or is_currency(each.unit)
        if each.says(_SPREAD) and not money:
            _review_spread(table, each)
        elif money:
            _review_cost(table, each)
        elif seconds_in(each.unit) or re.search(r"\b(time|rate|delay|downtime)\b", each.title):
            what = "failure rates" if is_rate(each.unit) or "rate" in each.title else "repair times"
            table.warn_of_doubt(each.column, f"If it adds to the {what}, those are too low")
        elif "%" in each.name + each.unit and not each.is_unrelated:
            table.warn_of_doubt(each.column, "If it scales a cost or a rate, that was not done")
        elif table.lacks("quantity") and not each.is_unrelated:
            _review_quantity(table, each, [component for component, _ in names])
    if table.lacks("quantity") and (several := [c for c, _ in names if _MULTIPLE.search(c)]):
        what = f"{quoted(several[0])} is several parts, and its row is about one"
        table.warnings.append(f"{_TOO_FEW.format(what)}.")


def _scales(table: Table, contents: Contents, names: list[tuple[str, str]]) -> bool:
    """Refuse a column by which another must be multiplied or divided."""
    shares: dict[tuple[str, str], list[float]] = defaultdict(list)
    for name, number in zip(names, contents.numbers, strict=True):
        shares[name].append(number or 0)
    split = [round(sum(each), 2) for each in shares.values() if len(each) > 1]
    values = set(contents.values)
    if (split and set(split) in ({1}, {100}) and not values <= {0, 1}) or (
        contents.says(_SHARE) and values not in ({1}, {100})
    ):
        field = "failure_rate"
        what = "each mode's share of the part's failure rate, multiply the rates by it"
    elif contents.says(_PRICE_BASIS) and values <= {1, 10, 100, 1000} and values != {1}:
        field, what = "acquisition_cost", "how many parts a price is for, divide the prices by it"
    else:
        return False
    cause = f"if this is {what} in the file. Then, or if it is not, give ignore={contents.name}"
    table.column_fault(field, contents.column, cause)
    return True


def _is_term(table: Table, contents: Contents) -> bool:
    for pattern, (neutral, term) in _TERMS.items():
        if not re.search(pattern, contents.title) or contents.says(vocabulary.MONEY):
            continue
        values = set(contents.values)
        stated = contents.mentions(re.compile(r"^(yes|y|true)$|\d (oo|of|out of) \d|^n \d"))
        if stated or not (values <= {neutral} or values == {100 * neutral}):
            cause = (
                "this may change how a design fails, and a table cannot state that. Give"
                f" ignore={contents.name}, and if it matters add {term} to the result's designs"
            )
            table.column_fault("failure_rate", contents.column, cause)
        return True
    return False


def _review_spread(table: Table, contents: Contents) -> None:
    fields = [field for field in SPREADS if table.lacks(field)]
    if re.search("rate|fail|mtbf|mttf", contents.title):
        fields = [field for field in fields if field == "failure_rate_sd"]
    elif re.search("repair|time|mttr", contents.title):
        fields = [field for field in fields if field == "repair_time_sd"]
    if not fields:
        return
    name = contents.name
    ways = " or ".join(f"column={field}:{name}" for field in fields)
    cause = (
        "this may be a standard deviation. If it is one in the unit of its mean, give"
        f" {ways}, whichever it belongs to; if it has no bearing, give ignore={name}"
    )
    if re.search(r"mtbf|mttf|variance|\b(cv|log|ln|relative)\b", contents.title):
        cause = (
            f"only a {fields[0]} can be read, in the unit of its mean. Convert the column, or give"
            f" ignore={name}"
        )
    table.column_fault(fields[0], contents.column, cause)


def _review_cost(table: Table, contents: Contents) -> None:
    if not any(contents.values):
        return
    if contents.says(_ONE_OFF) and table.lacks("development_cost"):
        what = "a cost that is paid once for the whole fleet"
        table.refuse_doubtful_column(contents.column, "development_cost", what)
    else:
        consequence = (
            "If it is paid beside the acquisition or repair cost, the designs seem too cheap until"
            " it is added to that"
        )
        table.warn_of_doubt(contents.column, consequence)


def _review_quantity(table: Table, contents: Contents, components: list[str]) -> None:
    if not contents.is_whole or set(contents.values) == {1}:
        return
    named = contents.says(vocabulary.COUNT) and not re.search(
        r"\b(no|nr|weight)\b|#", contents.title
    )
    named = named or bool(re.search(r"\b(no|nr) (of|off|per)\b|\bper \w", contents.title))
    rows = zip(components, contents.numbers, strict=True)
    pairs = list(dict.fromkeys(pair for pair in rows if pair[1] is not None))
    # A quantity is the same for all of a component's designs, and so is its position in the list.
    by_component = len(pairs) == len(dict(pairs))
    listed = [number for _, number in pairs]
    steps = (1, 10) if len(pairs) > 2 else (1,)
    numbering = len(pairs) > 1 and any(
        listed == list(range(s, s * len(pairs) + 1, s)) for s in steps
    )
    small = min(contents.values) >= 1 and max(contents.values) <= _LIKELY_QUANTITY
    labels = numbering or contents.is_numbering or contents.may_be_labels
    if named or (small and by_component and not labels):
        table.refuse_doubtful_column(contents.column, "quantity", _QUANTITY)
    elif small and by_component:
        consequence = (
            "If it is the number of such parts in each system, costs and failures are too low; then"
            f" give column=quantity:{contents.name}"
        )
        table.warn_of_doubt(contents.column, consequence)
    elif small and not contents.is_numbering:
        consequence = "If a design needs that many parts, its costs and failure rate are too low"
        table.warn_of_doubt(contents.column, consequence)
