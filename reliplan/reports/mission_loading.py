"""Reports on mission loading."""

import math

from reliplan.mission_loading import (
    MissionLoadingEvaluateRequest,
    MissionLoadingEvaluation,
    MissionLoadingOptimizeRequest,
    MissionLoadingOptimum,
)
from reliplan.reports.drawing import COLOURS, MOST_BARS, bars, legend, mark
from reliplan.reports.report import Axes, Headline, Plot, Report, Table, Worded, quantities
from reliplan.reports.wording import number, percent

HEADLINES = {
    MissionLoadingEvaluation: Headline(
        "Success probability", lambda result: result["success_probability"]
    ),
    MissionLoadingOptimum: Headline(
        "Least expected cost",
        lambda result: result["evaluation"] and result["evaluation"]["expected_cost"],
        lambda result: _named(result["load"]),
    ),
}

_MEASURES = {
    "success_probability": "Success probability",
    "expected_cost": "Expected cost given success",
}


def _named(load: str | float | None) -> str:
    return load if isinstance(load, str) else number(load)


def _has_levels(result: MissionLoadingOptimum) -> bool:
    """Tell a list of named loads from a range."""
    return isinstance(result.most_reliable.load, str)


def _outcome(result: MissionLoadingEvaluation) -> str:
    if result.expected_cost is None:
        return "the mission cannot succeed"
    chance, cost = percent(result.success_probability), number(result.expected_cost)
    return f"the mission succeeds with chance {chance}, and then costs {cost} on average"


def _accuracy(result: MissionLoadingEvaluation) -> str:
    error = number(result.error_estimate.success_probability, 1)
    return f"The numerical error of the probability is estimated at {error}."


def _quantities(load: str | float | None, result: MissionLoadingEvaluation) -> Table:
    return quantities(
        "The mission",
        ("Load", Worded(load, None) if isinstance(load, str) else load),
        ("Success probability", result.success_probability),
        ("Expected cost given success", result.expected_cost),
        ("Of which for running", result.operating_cost),
        ("Of which for repairs", result.repair_cost),
        ("Running time", result.running_time),
        ("Expected duration given success", result.expected_duration),
        ("Expected repairs given success", result.expected_repairs),
    )


def evaluation(
    request: MissionLoadingEvaluateRequest | None, result: MissionLoadingEvaluation
) -> Report:
    times = {
        "Running time": result.running_time,
        "Duration given success": result.expected_duration,
        "Deadline": request.deadline if request else None,
    }
    known = {name: time for name, time in times.items() if time is not None}
    load = request.load if request else None
    return Report(
        f"At {'this load' if load is None else f'load {_named(load)}'} {_outcome(result)}.",
        _accuracy(result),
        [_quantities(load, result)],
        [
            bars(
                "The time against the deadline" if request else "The mission's time",
                "Time",
                "",
                list(known),
                {"": list(known.values())},
            )
        ],
    )


def optimum(request: MissionLoadingOptimizeRequest | None, result: MissionLoadingOptimum) -> Report:
    load, found = result.most_reliable.load, result.most_reliable.evaluation
    decision = f"No load is safe enough. At the most reliable, {_named(load)}, {_outcome(found)}."
    if result.load is not None and result.evaluation is not None:
        load, found = result.load, result.evaluation
        decision = f"Run at load {_named(load)}: {_outcome(found)}."
    search = (
        "Every load was compared."
        if _has_levels(result)
        else "The whole range of loads was searched."
    )
    curve = Table(
        "Each load",
        ["Load", *_MEASURES.values(), "Feasible"],
        [[p.load, p.success_probability, p.expected_cost, p.feasible] for p in result.curve],
        on_page=bool(_has_levels(result)),
    )
    return Report(
        decision,
        f"{search if result.converged else 'The time limit ended the search.'} {_accuracy(found)}",
        [curve, _quantities(load, found)],
        [_against_load(request, result, measure) for measure in _MEASURES],
        found.warnings,
    )


def _against_load(
    request: MissionLoadingOptimizeRequest | None, result: MissionLoadingOptimum, measure: str
) -> Plot:
    label, curve = _MEASURES[measure], result.curve
    title = f"{label} against load"
    values = [math.nan if (value := getattr(point, measure)) is None else value for point in curve]
    if _has_levels(result) and len(curve) <= MOST_BARS:
        names = [
            f"{point.load}{' (chosen)' if point.load == result.load else ''}" for point in curve
        ]
        return bars(title, label, "Load", names, {label: values})
    least = request.min_success_probability if request else None
    places = {point.load: place for place, point in enumerate(curve, start=1)}

    def x(load: str | float) -> float:
        return places[load] if isinstance(load, str) else load

    def draw(axes: Axes) -> None:
        loads, style = [x(point.load) for point in curve], "." if _has_levels(result) else "-"
        allowed = [
            v if point.feasible else math.nan for point, v in zip(curve, values, strict=True)
        ]
        axes.plot(loads, values, style, color="#aaaaaa", label="Not safe enough")
        axes.plot(loads, allowed, style, color=COLOURS[0], linewidth=2, label="Feasible")
        if measure == "success_probability" and least:
            axes.axhline(least, color=COLOURS[1], linestyle="--", label="Required")
        if result.load is not None:
            mark(axes, x(result.load), getattr(result.evaluation, measure), "Chosen")
        legend(axes, 4)

    return Plot(
        title, "Position in the list of loads" if _has_levels(result) else "Load", label, draw
    )


REPORTS = {MissionLoadingEvaluation: evaluation, MissionLoadingOptimum: optimum}
