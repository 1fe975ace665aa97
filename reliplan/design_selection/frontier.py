"""The frontier of cost against risk as it is reported, with a simulated quantile of each total."""

from collections.abc import Sequence

import numpy as np

from reliplan.arrays import Integers
from reliplan.control import Control
from reliplan.design_selection.catalogue import DesignPricer
from reliplan.design_selection.results import FrontierSelection
from reliplan.design_selection.search.archive import Member
from reliplan.design_selection.simulate import simulated_modes
from reliplan.design_selection.types import Catalogue
from reliplan.simulation.fleet import Selections

MAX_FRONTIER = 200
# The simulation takes as many samples as these draws allow, within the range.
_DRAWS = 8e7
_FEWEST_SAMPLES, _MOST_SAMPLES = 200, 20_000


def named(catalogue: Catalogue, choice: Integers) -> dict[str, str]:
    return {c.name: c.designs[j].name for c, j in zip(catalogue.components, choice, strict=True)}


def listed_frontier(
    pricer: DesignPricer, members: Sequence[Member], control: Control
) -> list[FrontierSelection]:
    """Return the members from the cheapest on, evenly thinned if they are too many."""
    catalogue, horizon = pricer.catalogue, pricer.horizon
    places = np.linspace(len(members) - 1, 0, min(len(members), MAX_FRONTIER)).round().astype(int)
    if not (members := [members[place] for place in places]):
        return []
    designs = [
        [simulated_modes(catalogue, pricer.learning, i, j) for j in range(len(component.designs))]
        for i, component in enumerate(catalogue.components)
    ]
    choices = [member.choice.tolist() for member in members]
    played = Selections(
        catalogue.contract, designs, choices, catalogue.fleet_size, horizon.schedule, horizon.so_far
    )
    samples = int(np.clip(_DRAWS / played.draws_per_sample(), _FEWEST_SAMPLES, _MOST_SAMPLES))
    # A fixed seed, so that an optimisation gives the same answer each time.
    quantiles = np.quantile(played.costs(np.random.default_rng(0), samples, control), 0.95, axis=1)
    outlays = [sum(pricer.acquisition(i, j) for i, j in enumerate(choice)) for choice in choices]
    return [
        FrontierSelection(
            selection=named(catalogue, member.choice),
            total=member.total,
            penalty_probability=member.risk,
            acquisition_cost=outlay,
            total_quantile_95=outlay + quantile,
        )
        for member, outlay, quantile in zip(members, outlays, quantiles.tolist(), strict=True)
    ]
