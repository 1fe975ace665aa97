"""The frontier of cost against risk as it is reported, with a simulated quantile of each total."""

from collections.abc import Sequence

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.control import Control
from reliplan.design_selection.results import FrontierSelection
from reliplan.design_selection.search.archive import Member
from reliplan.design_selection.search.options import Options
from reliplan.design_selection.simulate import SECONDS_PER_DRAW, simulated_modes
from reliplan.design_selection.types import Catalogue
from reliplan.simulation.fleet import Selections

MAX_FRONTIER = 200
# The simulation takes as many samples as these draws allow, within the range.
_DRAWS = 8e7
_FEWEST_SAMPLES, _MOST_SAMPLES = 200, 20_000
# The fewest samples may take as long as the time limit, or this long under a shorter one.
_LEAST_SECONDS = 5


def named(catalogue: Catalogue, choice: Integers) -> dict[str, str]:
    return {c.name: c.designs[j].name for c, j in zip(catalogue.components, choice, strict=True)}


def listed_frontier(
    options: Options, members: Sequence[Member], control: Control
) -> list[FrontierSelection]:
    """Return the members from the cheapest on, evenly thinned if they are too many."""
    places = np.linspace(len(members) - 1, 0, min(len(members), MAX_FRONTIER)).round().astype(int)
    if not (members := [members[place] for place in places]):
        return []
    choices = [member.choice.tolist() for member in members]
    outlays = [sum(options.pricer.acquisition(i, j) for i, j in enumerate(c)) for c in choices]
    quantiles = _simulated_quantiles(options, choices, control)
    return [
        FrontierSelection(
            selection=named(options.request, member.choice),
            total=member.total,
            penalty_probability=member.risk,
            acquisition_cost=outlay,
            total_quantile_95=None if quantiles is None else outlay + quantiles[index],
        )
        for index, (member, outlay) in enumerate(zip(members, outlays, strict=True))
    ]


def _simulated_quantiles(
    options: Options, choices: Sequence[Sequence[int]], control: Control
) -> Floats | None:
    """Return the 95% quantiles of the costs without acquisition; None if they take too long."""
    request, learning, horizon = options.request, options.pricer.learning, options.pricer.horizon
    designs = [
        [simulated_modes(request, learning, i, j) for j in range(len(component.designs))]
        for i, component in enumerate(request.components)
    ]
    played = Selections(
        request.contract, designs, choices, request.fleet_size, horizon.schedule, horizon.so_far
    )
    draws = played.draws_per_sample()
    if _FEWEST_SAMPLES * draws * SECONDS_PER_DRAW > max(request.time_limit, _LEAST_SECONDS):
        return None
    samples = int(np.clip(_DRAWS / draws, _FEWEST_SAMPLES, _MOST_SAMPLES))
    # A fixed seed, so that an optimisation gives the same answer each time.
    return np.quantile(played.costs(np.random.default_rng(0), samples, control), 0.95, axis=1)
