"""The Pareto front: by enumeration where that is within reach, and otherwise by goal attainment
for other targets and weights, which gives points spread over it."""

from dataclasses import dataclass, replace

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.control import Control, Deadline
from reliplan.standby_design.search.branch_and_bound import BranchAndBound, prove
from reliplan.standby_design.search.candidates import Designs
from reliplan.standby_design.search.design_space import DesignSpace
from reliplan.standby_design.search.goals import Goals, Incumbent
from reliplan.standby_design.search.scores import COST, HAZARD, best_tied, undominated

# So many designs are compared with each other at most, where no bound spares any of them.
_MAX_COMPARED = 300_000
_MAX_DIRECTIONS = 50


@dataclass
class Front:
    designs: Designs
    scores: Floats
    # Whether these are all the undominated designs, and whether each is surely one of them.
    complete: bool = False
    proven: bool = True

    def add(self, designs: Designs, scores: Floats) -> None:
        self.designs = np.vstack([self.designs, designs])
        self.scores = np.vstack([self.scores, scores])

    def drop_dominated(self, goals: Goals, control: Control) -> None:
        # Of designs that are equal in the stated goals, the cheapest stays.
        order = np.argsort(self.scores[:, COST], kind="stable")
        scores = self.scores[order]
        kept = order[
            undominated(scores[:, goals.stated], best_tied(scores)[:, goals.stated], control)
        ]
        self.designs, self.scores = self.designs[kept], self.scores[kept]


def find_front(
    space: DesignSpace, best: Incumbent, proven: bool, size: int, end: Deadline
) -> Front:
    """Find the front of the designs within the hard limits, of which `best` is one."""
    assert best.design is not None
    whole = Front(best.design[None], best.scores[None])
    if best.goals.stated.sum() == 1:
        return replace(whole, complete=proven, proven=proven)
    if (seconds := end.remaining / 2) > 0:
        with space.limit.enforced(seconds):
            _enumerate(space, best.goals, whole, seconds)
    if whole.complete:
        return whole
    front = Front(best.design[None], best.scores[None], proven=proven)
    _vary_goals(space, best.goals, front, min(size, _MAX_DIRECTIONS), end)
    front.drop_dominated(best.goals, space.limit)
    return front


def _enumerate(space: DesignSpace, goals: Goals, front: Front, seconds: float) -> None:
    # Hard limits and symmetry spare some designs, so a few times too many are still worth a try.
    too_many = space.count > 5 * _MAX_COMPARED or space.count * space.design_seconds > 5 * seconds
    if too_many and not space.is_separable:
        return
    seen, kept = 0, 1000
    for found in BranchAndBound(space, Incumbent(goals)).walk():
        front.add(found.designs, found.bounds)
        seen += len(found)
        if seen > _MAX_COMPARED * (5 if space.is_separable else 1):
            return
        if len(front.scores) > 4 * kept + 20_000:
            front.drop_dominated(goals, space.limit)
            kept = len(front.scores)
    front.drop_dominated(goals, space.limit)
    front.complete = True


def _vary_goals(
    space: DesignSpace, goals: Goals, front: Front, directions: int, end: Deadline
) -> None:
    """Solve for other targets and weights: each measure alone, and then mixtures of them."""
    measures = np.flatnonzero(goals.stated)
    # The new targets lie near the first design, so the levels must have their digits there.
    goals = replace(goals, by_unreliability=bool(front.scores[0, HAZARD] < 1))
    aims = [
        replace(goals, targets=0 * unit, weights=unit)
        for unit in np.eye(len(goals.stated))[measures]
    ]
    rng = np.random.default_rng(0)
    shares = rng.dirichlet(np.ones(len(measures)), 20 * directions)
    shares = shares[spread(shares, directions)]
    # With the unreliabilities tabulated, the whole proof is quicker than a local search.
    locally = True
    with space.limit.enforced(end.remaining):
        locally = space.last_subsystem is None
    for done in range(directions):
        if done >= len(aims):
            # From a point between the extremes, improve all measures alike.
            extremes = goals.levels(front.scores[: len(measures) + 1])
            least, spans = extremes.min(axis=0), np.ptp(extremes, axis=0)
            spans = np.maximum(spans, 1e-6 * np.abs(least) + 1e-100) * goals.stated
            least[measures] += spans[measures] * shares[done - len(aims)]
        incumbent = Incumbent(
            aims[done] if done < len(aims) else replace(goals, targets=least, weights=spans)
        )
        incumbent.offer(front.designs, front.scores)
        if end.expired:
            return
        seconds = end.remaining / min(directions - done, 8)
        front.proven &= prove(space, incumbent, seconds, locally)
        assert incumbent.design is not None
        front.add(incumbent.design[None], incumbent.scores[None])


def spread(points: Floats, size: int, first: int | None = None) -> Integers:
    """Pick up to `size` rows: `first`, the least of each column, then farthest-point sampling."""
    points = (points - points.min(axis=0)) / (np.ptp(points, axis=0) + 1e-300)
    wanted = [*([] if first is None else [first]), *points.argmin(axis=0).tolist()]
    distances = np.full(len(points), np.inf)
    chosen: list[int] = []
    while len(chosen) < min(size, len(points)):
        row = wanted.pop(0) if wanted else int(distances.argmax())
        if distances[row] >= 0:
            chosen.append(row)
            distances = np.minimum(distances, ((points - points[row]) ** 2).sum(axis=1))
            distances[row] = -1
    return np.array(chosen)
