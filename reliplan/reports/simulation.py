"""The report on any model's simulation."""

from typing import Any

from reliplan.reports.drawing import COLOURS, bars, legend
from reliplan.reports.report import Axes, Headline, Plot, Report, Table, quantities
from reliplan.reports.wording import counted, listed, number, percent
from reliplan.schema import Schema
from reliplan.simulation import CostSimulationResult, Measure, SimulationResult


def _words(name: str) -> str:
    return "mean time to failure" if name == "mttf" else name.replace("_", " ")


def simulation_headline(result_type: type[Schema]) -> Headline:
    measures: Any = result_type.model_fields["measures"].annotation
    first = next(iter(measures.model_fields))
    return Headline(
        f"Simulated {_words(first)}", lambda result: result["measures"][first]["estimate"]
    )


def simulation_report(result: SimulationResult) -> Report:
    measures: dict[str, Measure] = {_words(name): m for name, m in dict(result)["measures"]}
    name, first = next(iter(measures.items()))
    interval = f" (95% interval {number(first.low)} to {number(first.high)})"
    columns = ["Measure", "Estimate", "Standard error", "95% low", "95% high", "Analytic", "Agrees"]
    rows = [
        [name.capitalize(), m.estimate, m.standard_error, m.low, m.high, m.analytic, m.agrees]
        for name, m in measures.items()
    ]
    tables = [Table("Measures", columns, rows)]
    plots = [_interval(name, m) for name, m in measures.items() if m.estimate is not None]
    if isinstance(result, CostSimulationResult):
        spread = [(f"{percent(q.probability)} quantile", q.value) for q in result.cost_quantiles]
        spread.append(("Mean of the dearest 5%", result.cost_cvar_95))
        tables.append(quantities("How high the total cost can be", *spread))
        if fees := getattr(result, "break_even_fee_quantiles", None):
            covered = [
                (f"Loses money with chance {percent(1 - q.probability)}", q.value) for q in fees
            ]
            tables.append(quantities("The fee per system and unit of time", *covered))
        names, values = zip(*spread, strict=True)
        plots.append(bars("How high the total cost can be", "Total cost", "", names, {"": values}))
    return Report(
        f"In {counted(result.samples, 'sample')} the {name} is {number(first.estimate)}"
        f"{interval if first.low is not None else ''}.",
        f"{_verdict(measures)} Seed {result.seed} repeats this run.",
        tables,
        plots,
    )


def _verdict(measures: dict[str, Measure]) -> str:
    if apart := [name for name, measure in measures.items() if measure.agrees is False]:
        return f"The simulation disagrees with the computed {listed(apart)}."
    if alike := [name for name, measure in measures.items() if measure.agrees]:
        return f"It agrees with the computed {listed(alike)}, within four standard errors."
    if any(measure.analytic is not None for measure in measures.values()):
        return "There are too few samples to hold it against the computed values."
    return "There is no computed value to hold it against."


def _interval(name: str, measure: Measure) -> Plot:
    def draw(axes: Axes) -> None:
        if measure.low is not None and measure.high is not None:
            axes.plot(
                [measure.low, measure.high], [0, 0], "|-", markersize=10, label="95% interval"
            )
        axes.plot([measure.estimate or 0.0], [0], "o", color=COLOURS[0], label="Estimate")
        if measure.analytic is not None:
            axes.axvline(measure.analytic, color=COLOURS[1], linestyle="--", label="Analytic value")
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
        axes.margins(x=0.15)
        axes.locator_params(axis="x", nbins=5)
        legend(axes)

    return Plot(f"Simulated {name}", name.capitalize(), "", draw, height=1.35)
