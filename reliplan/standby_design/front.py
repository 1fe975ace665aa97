"""The Pareto front: all of it where that is within reach, and otherwise points spread over it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.standby_design.candidates import Designs
from reliplan.standby_design.clock import Clock
from reliplan.standby_design.goals import COST, Goals, Incumbent, flattered, undominated
from reliplan.standby_design.search import Tree, prove
from reliplan.standby_design.space import Space

# Designs that are compared with each other, where no bound spares any of them.
_MAX_COMPARED = 300_000
_MAX_DIRECTIONS = 50


@dataclass
class Front:
    designs: Designs
    scores: Floats
    complete: bool = False
    proven: bool = True

    def add(self, designs: Designs, scores: Floats) -> None:
        self.designs = np.vstack([self.designs, designs])
        self.scores = np.vstack([self.scores, scores])

    def sift(self, goals: Goals, clock: Clock) -> None:
        # Of designs that are equal in the stated goals, the cheapest stays.
        order = np.argsort(self.scores[:, COST], kind="stable")
        scores = self.scores[order]
        kept = order[
            undominated(scores[:, goals.stated], flattered(scores)[:, goals.stated], clock)
        ]
        self.designs, self.scores = self.designs[kept], self.scores[kept]


def find_front(space: Space, best: Incumbent, proven: bool, size: int, clock: Clock) -> Front:
    """The front of the designs within the hard limits, of which `best` is one."""
    assert best.design is not None
    whole = Front(best.design[None], best.scores[None])
    if best.goals.stated.sum() == 1:
        return replace(whole, complete=proven, proven=proven)
    seconds = clock.deadline.remaining / 2
    if clock.finishes(seconds, partial(_list_all, space, best.goals, whole, seconds, clock)) and (
        whole.complete
    ):
        return whole
    front = Front(best.design[None], best.scores[None], proven=proven)
    _probe(space, best.goals, front, min(size, _MAX_DIRECTIONS), clock)
    front.sift(best.goals, clock)
    return front


def _list_all(space: Space, goals: Goals, front: Front, seconds: float, clock: Clock) -> None:
    # Hard limits and twins spare some designs, so a few times too many are still worth a try.
    too_many = space.count > 5 * _MAX_COMPARED or space.count * space.design_seconds > 5 * seconds
    if too_many and not space.ledger.decides:
        return
    seen, sifted = 0, 1000
    for found in Tree(space, Incumbent(goals)).walk():
        front.add(found.designs, found.bounds)
        seen += len(found)
        if seen > _MAX_COMPARED * (5 if space.ledger.decides else 1):
            return
        if len(front.scores) > 4 * sifted + 20_000:
            front.sift(goals, clock)
            sifted = len(front.scores)
    front.sift(goals, clock)
    front.complete = True


def _probe(space: Space, goals: Goals, front: Front, directions: int, clock: Clock) -> None:
    """Solve for other targets and weights: each measure alone, and then mixtures of them."""
    measures = np.flatnonzero(goals.stated)
    aims = [replace(goals, targets=np.zeros(4), weights=np.eye(4)[m]) for m in measures]
    rng = np.random.default_rng(0)
    shares = rng.dirichlet(np.ones(len(measures)), 20 * directions)
    shares = shares[spread(shares, directions)]
    for done in range(directions):
        if done >= len(aims):
            # From a point between the extremes, improve all measures alike.
            extremes = front.scores[: len(measures) + 1]
            least, spans = extremes.min(axis=0), np.ptp(extremes, axis=0)
            spans = np.maximum(spans, 1e-6 * np.abs(least) + 1e-100) * goals.stated
            least[measures] += spans[measures] * shares[done - len(aims)]
        incumbent = Incumbent(
            aims[done] if done < len(aims) else replace(goals, targets=least, weights=spans)
        )
        incumbent.offer(front.designs, front.scores)
        if clock.deadline.expired:
            return
        seconds = clock.deadline.remaining / min(directions - done, 8)
        front.proven &= clock.finishes(seconds, partial(_solve, space, incumbent))
        assert incumbent.design is not None
        front.add(incumbent.design[None], incumbent.scores[None])


def _solve(space: Space, incumbent: Incumbent) -> None:
    # With the reliabilities tabulated, the whole proof is quicker than a local search.
    prove(space, incumbent, descend=space.endings is None)


def spread(points: Floats, size: int, first: int | None = None) -> Integers:
    """Up to `size` rows: `first`, the least of each column, then each farthest from the rest."""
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
