"""Monte Carlo runs: seeded, in chunks of bounded memory, with the statistics of each measure."""

from reliplan.simulation.estimate import Estimate, rare_event_allowance
from reliplan.simulation.run import Simulator, chunk_size_for, run_simulation
from reliplan.simulation.tally import Columns, Tally
from reliplan.simulation.types import (
    CostSimulationResult,
    Measure,
    SimulationFields,
    SimulationResult,
)

__all__ = [
    "Columns",
    "CostSimulationResult",
    "Estimate",
    "Measure",
    "SimulationFields",
    "SimulationResult",
    "Simulator",
    "Tally",
    "chunk_size_for",
    "rare_event_allowance",
    "run_simulation",
]
