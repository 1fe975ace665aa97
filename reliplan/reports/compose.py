"""Finding the report that suits a result."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import Any

from reliplan.contract import Units
from reliplan.json_input import read_json
from reliplan.kinds import SWEEP
from reliplan.operations import operation
from reliplan.reports.report import Headline, Report
from reliplan.reports.simulation import simulation_headline, simulation_report
from reliplan.reports.sweep import Factor, factors_of, sweep_report
from reliplan.result import Result
from reliplan.schema import Schema
from reliplan.simulation import SimulationResult


def report_of(request: Schema | None, result: Result) -> Report:
    # A caller's subclass is reported as the class that it extends.
    own = next(base for base in type(result).__mro__ if base.__module__.startswith("reliplan."))
    if isinstance(result, SimulationResult):
        report = simulation_report(result)
    elif _package(own) == SWEEP:
        report = _sweep_in_memory(request, result)
    else:
        report = _module(own).REPORTS[own](request, result)
    warnings = dict.fromkeys([*(getattr(result, "warnings", None) or ()), *report.warnings])
    return replace(_titled(report, own), warnings=list(warnings), units=_units(request, result))


def _units(request: Schema | None, result: Result) -> str:
    holders = getattr(request, "contract", None), result, getattr(result, "evaluation", None)
    stated = (getattr(holder, "units", None) for holder in holders)
    units = next((each for each in stated if isinstance(each, Units)), None)
    if units is None:
        return ""
    money = f" Money is in {units.currency}." if units.currency else ""
    return f"Failure rates are per {units.time}, and downtime is in {units.repair_time}s.{money}"


def stored_report(kind: str, request_json: bytes, result_json: bytes) -> Report:
    request: Any = operation(kind).parse(read_json(request_json))
    result_type = operation(kind).result_type
    if kind != SWEEP:
        return report_of(request, result_type.model_validate_json(result_json))
    headline = _headline(operation(request.kind).result_type)
    report = sweep_report(_factors(request), _points(result_json.decode()), headline)
    return _titled(report, result_type)


def _package(result_type: type[Result]) -> str:
    return result_type.__module__.split(".")[1]


def _module(result_type: type[Result]) -> ModuleType:
    return import_module(f"reliplan.reports.{_package(result_type)}")


def _titled(report: Report, result_type: type[Result]) -> Report:
    return replace(report, title=re.sub(r"\B(?=[A-Z])", " ", result_type.__name__).capitalize())


def _headline(result_type: type[Result]) -> Headline:
    if issubclass(result_type, SimulationResult):
        return simulation_headline(result_type)
    headline: Headline = _module(result_type).HEADLINES[result_type]
    return headline


def _factors(request: Any) -> list[Factor]:
    return [Factor(factor.pointer, factor.steps, factor.values) for factor in request.vary]


def _sweep_in_memory(request: Any, result: Any) -> Report:
    points = (point.model_dump(mode="json") for point in result.points)
    if request:
        headline = _headline(operation(request.kind).result_type)
        return sweep_report(_factors(request), points, headline)
    answered = next((point.result for point in result.points if point.result), None)
    headline = _headline(type(answered)) if answered else Headline("Value", lambda _: None)
    return sweep_report(factors_of([point.values for point in result.points]), points, headline)


def _points(text: str) -> Iterator[Any]:
    """Parse a sweep's points one at a time, since all of them as objects can take gigabytes."""
    end, decoder = text.index("["), json.JSONDecoder()
    while (start := text.find("{", end)) >= 0:
        point, end = decoder.raw_decode(text, start)
        yield point
