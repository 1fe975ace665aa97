"""Finding the report that suits a kind of result."""

import json
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from reliplan.json_input import read_json
from reliplan.operations import operation
from reliplan.simulation import SimulationResult
from reliplan.sweep import SweepRequest
from service.reports.report import Headline, Report
from service.reports.simulation import simulation_headline, simulation_report
from service.reports.sweep import sweep_report

_WRITERS = {"evaluate": "evaluation", "optimize": "optimum"}


def _module(kind: str) -> str:
    return f"service.reports.{kind.partition('.')[0].replace('-', '_')}"


def _headline(kind: str) -> Headline:
    question = kind.partition(".")[2]
    if question == "simulate":
        return simulation_headline(operation(kind).result_type)
    headline: Headline = import_module(_module(kind)).HEADLINES[question]
    return headline


def _points(text: str) -> Iterator[Any]:
    """A sweep's points one at a time, since all of them as objects can take gigabytes."""
    end, decoder = text.index("["), json.JSONDecoder()
    while (start := text.find("{", end)) >= 0:
        point, end = decoder.raw_decode(text, start)
        yield point


def compose(kind: str, request_json: bytes, result_json: bytes) -> Report:
    request = operation(kind).request_type.model_validate(read_json(request_json))
    if isinstance(request, SweepRequest):
        return sweep_report(request, _points(result_json.decode()), _headline(request.kind))
    result = operation(kind).result_type.model_validate_json(result_json)
    question = kind.partition(".")[2]
    if isinstance(result, SimulationResult):
        return simulation_report(result)
    writer = _WRITERS.get(question, question.replace("-", "_"))
    report: Report = getattr(import_module(_module(kind)), writer)(request, result)
    return report
