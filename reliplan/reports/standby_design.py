"""Reports on standby design."""

import math
from typing import Any

from reliplan.reports.block_diagram import structure_plot
from reliplan.reports.drawing import COLOURS, MOST_BARS, bars, legend, mark
from reliplan.reports.report import Axes, Cell, Headline, Plot, Report, Table, Worded, quantities
from reliplan.reports.wording import counted, distribution, listed, number, percent
from reliplan.standby_design import (
    ChosenSubsystem,
    ComponentImportance,
    StandbyDesignEvaluateRequest,
    StandbyDesignEvaluation,
    StandbyDesignOptimizeRequest,
    StandbyDesignOptimum,
)
from reliplan.standby_design.types import ChosenComponent

_MEASURES = {
    "cost": "Cost",
    "mttf": "Mean time to failure",
    "variance": "Variance of the lifetime",
    "reliability": "Reliability at the mission time",
}
_LABELS = {**_MEASURES, "unreliability": "Chance of failing the mission"}
# Below this chance of failing, the reliability is too close to 1 to be read or plotted.
_RARE = 1e-3


def _choice(component: Any) -> list[str]:
    """Word what a component is to be, given as plain JSON."""
    if "option" in component:
        return [component["option"]]
    units = [f"{unit['count']} x {unit['option']}" for unit in component["units"]]
    several = sum(unit["count"] for unit in component["units"]) > 1
    return [*units, component["strategy"]] if several else units


def _choices(result: Any) -> str:
    parts = (
        f"{c['name']}: {', '.join(_choice(c))} at {number(c['cost'])}"
        for c in result["components"] or ()
    )
    return "; ".join(parts) or "none"


HEADLINES = {
    StandbyDesignEvaluation: Headline(
        _MEASURES["reliability"], lambda result: result["reliability"]
    ),
    StandbyDesignOptimum: Headline(
        "Largest weighted shortfall", lambda result: result["attainment"], _choices
    ),
}


def _outcome(result: StandbyDesignEvaluation) -> str:
    time = f"the mission time of {number(result.mission_time)}"
    mission = f"outlives {time} with chance {percent(result.reliability)}"
    if result.unreliability is not None and result.unreliability < _RARE:
        mission = f"fails within {time} with chance {result.unreliability:.3g}"
    return (
        f"The system costs {number(result.cost)}, lasts {number(result.mttf)} on average, and"
        f" {mission}."
    )


def _importance(measures: list[ComponentImportance] | None) -> tuple[list[Table], list[Plot]]:
    if not measures:
        return [], []
    columns = ["Component", "Birnbaum", "Criticality", "Risk achievement", "Risk reduction"]
    table = Table("Importance", columns, [list(m.model_dump().values()) for m in measures])
    top = sorted(measures, key=lambda m: (-(m.criticality or 0), -m.birnbaum))[:MOST_BARS]
    series = {
        "Criticality": [math.nan if m.criticality is None else m.criticality for m in top],
        "Birnbaum": [m.birnbaum for m in top],
    }
    which = f"the {len(top)} most critical components" if measures[len(top) :] else "each component"
    plot = bars(
        f"The importance of {which}", "Importance", "Component", [m.name for m in top], series
    )
    return [table], [plot]


def evaluation(
    request: StandbyDesignEvaluateRequest | None, result: StandbyDesignEvaluation
) -> Report:
    def draw(axes: Axes) -> None:
        curve = result.reliability_curve
        axes.plot([p.time for p in curve], [p.reliability for p in curve], label="Reliability")
        axes.axvline(result.mission_time, color=COLOURS[1], linestyle="--", label="Mission time")
        axes.set_ylim(0, 1.03)
        legend(axes)

    # Results that were stored by release 0.1.0 have no unreliability.
    values = {label: getattr(result, name) for name, label in _LABELS.items()}
    rows = [(label, value) for label, value in values.items() if value is not None]
    tables, plots = _importance(result.importance)
    plots += [structure_plot(request.structure, {})] if request else []
    return Report(
        _outcome(result),
        f"The numerical error is estimated at {number(result.error_estimate, 1)}.",
        [quantities("The system", *rows), *tables],
        [Plot("The reliability curve", "Time", "Chance of still running", draw), *plots],
    )


def optimum(request: StandbyDesignOptimizeRequest | None, result: StandbyDesignOptimum) -> Report:
    goals = {name: goal for name, goal in request.goals if goal} if request else {}
    rows = [
        [
            _MEASURES[name],
            goal.target,
            goal.weight or Worded("hard limit", 0.0),
            getattr(result.evaluation, name, None),
        ]
        for name, goal in goals.items()
    ]
    against_goals = Table("The goals", ["Measure", "Target", "Weight", "Reached"], rows)
    limits, used = request.limits if request else {}, result.resources or {}
    amounts: list[list[Cell]] = [
        [name, used.get(name), limits.get(name)] for name in used or limits
    ]
    resources = [Table("The resources", ["Resource", "Used", "Limit"], amounts)] if amounts else []
    if result.evaluation is None or result.components is None:
        trust = (
            "It is proven that none exists."
            if result.optimal
            else "That is not proven; one may exist."
        )
        return Report(
            "No design was found within the hard limits.",
            trust,
            [against_goals, *resources],
        )
    base, chosen = evaluation(None, result.evaluation), result.components
    words = {c.name: _choice(c.model_dump(mode="json")) for c in chosen}
    single = [c for c in chosen if isinstance(c, ChosenComponent)]
    choice = "Choose the design that is listed below."
    if len(single) == len(chosen) <= 5:
        choice = f"Choose {listed([f'{c.option} for {c.name}' for c in single])}, as listed below."
    design = Table(
        "The design",
        ["Component", "Option", "Cost", *(["Lifetime"] if single else [])],
        [
            [c.name, ", ".join(words[c.name]), c.cost, *([_lifetime(c)] if single else [])]
            for c in chosen
        ],
    )
    drawn = [structure_plot(request.structure, words)] if request else []
    proof = (
        "is proven the least possible"
        if result.optimal
        else "is the least found, not proven optimal"
    )
    return Report(
        f"{choice} {base.conclusion}",
        f"Its largest weighted shortfall from a goal, {number(result.attainment)}, {proof}."
        f" {base.trust}",
        [design, against_goals, *base.tables, *resources],
        [*base.plots, *_fronts(result, list(goals or _MEASURES)), *drawn],
        result.evaluation.warnings,
    )


def _lifetime(component: ChosenComponent | ChosenSubsystem) -> str | None:
    return None if isinstance(component, ChosenSubsystem) else distribution(component.lifetime)


def _fronts(result: StandbyDesignOptimum, goals: list[str]) -> list[Plot]:
    """Plot the Pareto front in each other goal against the first."""
    front = result.front or []
    chances = [design.unreliability for design in (*front, result.evaluation) if design]
    if all(chance is not None and 0 < chance < _RARE for chance in chances):
        goals = ["unreliability" if goal == "reliability" else goal for goal in goals]
    across = goals[0] if len(goals) > 1 else "cost"

    def plot(up: str) -> Plot:
        def draw(axes: Axes) -> None:
            x, y = ([getattr(design, name) for design in front] for name in (across, up))
            thinned = ", thinned" if result.front_thinned else ""
            axes.plot(
                x,
                y,
                "o",
                markersize=4,
                alpha=0.7,
                label=f"{counted(len(front), 'design')}{thinned}",
            )
            mark(axes, getattr(result.evaluation, across), getattr(result.evaluation, up), "Chosen")
            for name, values, set_scale in ((across, x, axes.set_xscale), (up, y, axes.set_yscale)):
                if name == "unreliability" and max(values) > 100 * min(values):
                    set_scale("log")
            legend(axes)

        title = f"The Pareto front: {_LABELS[up].lower()} against {_LABELS[across].lower()}"
        return Plot(title, _LABELS[across], _LABELS[up], draw)

    return [plot(up) for up in goals if up != across] if front else []


REPORTS = {StandbyDesignEvaluation: evaluation, StandbyDesignOptimum: optimum}
