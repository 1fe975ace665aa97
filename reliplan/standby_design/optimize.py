"""The design that comes closest to the goals, with proof, and the Pareto front."""

import math
import time
from collections.abc import Sequence

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.control import UNWATCHED, Control
from reliplan.distributions import Distribution, GeneralizedErlang
from reliplan.standby_design.appraisal import Appraiser
from reliplan.standby_design.candidates import Candidates, count_candidates
from reliplan.standby_design.clock import Clock
from reliplan.standby_design.evaluate import describe
from reliplan.standby_design.front import Front, find_front, spread
from reliplan.standby_design.goals import RELIABILITY, SIGNS, Goals, Incumbent
from reliplan.standby_design.search import prove
from reliplan.standby_design.solver import Solver, check_networks, phase_rates
from reliplan.standby_design.space import Space
from reliplan.standby_design.structure import Node, reduced
from reliplan.standby_design.types import (
    ChosenComponent,
    FrontDesign,
    OpenComponent,
    StandbyDesignOptimizeRequest,
    StandbyDesignOptimum,
)

_MAX_LISTED_COMPONENTS = 20_000
# The share of the time limit that the proof may use when a front is to follow.
_PROOF_SHARE = 0.7
# Past the time limit, for the measures of the front's designs that no goal asked about.
_GRACE_SECONDS = 1.0


def optimize(
    request: StandbyDesignOptimizeRequest, control: Control = UNWATCHED
) -> StandbyDesignOptimum:
    """Choose the components that come closest to goals for cost, mttf, variance and reliability.

    The answer minimises the largest shortfall from a goal over its weight, and no other design
    beats it on all stated goals. When the time limit ends the proof, it is the best design found.
    """
    clock = Clock(control, request.time_limit)
    root, goals = _checked(request)[0], Goals.of(request.goals)
    matters = set(root.components)
    candidates = [Candidates(c, i in matters, clock) for i, c in enumerate(request.components)]
    appraiser = Appraiser(root, candidates, request.mission_time, clock)
    space = Space(appraiser, goals.stated, table_seconds=request.time_limit / 4)
    best = _first_designs(space, goals, clock)
    seconds = clock.deadline.remaining * (_PROOF_SHARE if request.pareto else 1)
    optimal = clock.finishes(seconds, lambda: prove(space, best)) or space.count == 1
    if best.design is None and not optimal:
        optimal = clock.finishes(clock.deadline.remaining, lambda: prove(space, best))
    front = None
    if request.pareto and best.design is not None:
        clock.message = "Finding the Pareto front"
        front = find_front(space, best, optimal, request.front_size, clock)
        best.offer(front.designs, front.scores)
        optimal |= front.complete
    clock.message = "Evaluating the answer"
    return _optimum(request, space, best, optimal, front, clock)


def optimize_seconds(request: StandbyDesignOptimizeRequest) -> float:
    root, solver, count = _checked(request)
    return 0.02 + 3e-6 * count + 3 * solver.seconds(root)


def _checked(request: StandbyDesignOptimizeRequest) -> tuple[Node, Solver, int]:
    count = count_candidates(request.components)
    root = reduced(request.structure, [component.name for component in request.components])
    solver = Solver([_slowest(c) for c in request.components], request.mission_time, UNWATCHED)
    check_networks(root, solver.chains)
    return root, solver, count


def _slowest(component: OpenComponent) -> Distribution:
    """The kind of lifetime that takes longest to solve: one without phases, or with the most."""
    lifetimes = [option.lifetime for option in component.options]
    lifetimes += [GeneralizedErlang(rates=[1.0] * len(grid.phases)) for grid in component.grids]
    return max(lifetimes, key=lambda lifetime: len(phase_rates(lifetime)) or math.inf)


def _first_designs(space: Space, goals: Goals, clock: Clock) -> Incumbent:
    """The cheapest design and the longest-lived one, so that the shortest limit has an answer."""
    best = Incumbent(goals)
    cheapest = np.array([candidates.costs.argmin() for candidates in space.appraiser.candidates])

    def offer(choices: Integers) -> None:
        designs = np.array([choices], np.int32)
        best.offer(designs, space.scores(designs))

    started = time.monotonic()
    offer(cheapest)
    # The answer is evaluated too, with all its measures, and again if its reliability is remote.
    estimated = space.appraiser.slowest.seconds(space.appraiser.root)
    clock.set_aside(2 * max(time.monotonic() - started, estimated))
    if best.design is None:
        offer(space.sizes - 1)
    else:
        clock.finishes(max(clock.deadline.remaining / 4, 0.2), lambda: offer(space.sizes - 1))
    return best


def _optimum(
    request: StandbyDesignOptimizeRequest,
    space: Space,
    best: Incumbent,
    optimal: bool,
    front: Front | None,
    clock: Clock,
) -> StandbyDesignOptimum:
    if best.design is None:
        unsure = "The time ran out before a design within the hard limits was found or ruled out."
        return StandbyDesignOptimum(
            feasible=False,
            components=None,
            evaluation=None,
            attainment=None,
            optimal=optimal,
            front=[] if request.pareto else None,
            front_thinned=not optimal if request.pareto else None,
            front_proven=optimal if request.pareto else None,
            warnings=[] if optimal else [unsure],
        )
    appraiser = space.appraiser
    components = _chosen(appraiser.candidates, best.design)
    evaluation = describe(
        appraiser.solver(best.design).solve(appraiser.root),
        appraiser.root,
        [component.name for component in components],
        math.fsum(component.cost for component in components),
        request.mission_time,
    )
    measures = evaluation.cost, evaluation.mttf, evaluation.variance, evaluation.reliability
    answer = _front_design(components, SIGNS * measures, best.goals)
    warnings = [] if optimal else ["The time ran out before every other design was ruled out."]
    listed = None
    if front:
        size = min(request.front_size, _MAX_LISTED_COMPONENTS // len(components))
        listed = _listed(space, front, best, answer, size, clock)
        warnings += _front_warnings(front, len(listed))
    return StandbyDesignOptimum(
        feasible=True,
        components=components,
        evaluation=evaluation,
        attainment=answer.attainment,
        optimal=optimal,
        front=listed,
        front_thinned=front and not (front.complete and len(listed or ()) == len(front.scores)),
        front_proven=front and front.proven,
        warnings=warnings,
    )


def _chosen(candidates: Sequence[Candidates], design: Integers) -> list[ChosenComponent]:
    return [own.chosen(index) for own, index in zip(candidates, design.tolist(), strict=True)]


def _front_design(components: list[ChosenComponent], scores: Floats, goals: Goals) -> FrontDesign:
    cost, mttf, variance, reliability = np.abs(scores).tolist()
    return FrontDesign(
        components=components,
        cost=cost,
        mttf=mttf,
        variance=variance,
        reliability=reliability,
        attainment=float(goals.attainment(scores)),
    )


def _listed(
    space: Space, front: Front, best: Incumbent, answer: FrontDesign, size: int, clock: Clock
) -> list[FrontDesign]:
    """Designs spread over the front, with the answer in the place of the one that equals it."""
    stated = best.goals.stated
    away = np.abs(front.scores - best.scores) / (np.abs(best.scores) + 1e-100)
    own = int(away[:, stated].sum(axis=1).argmin())
    rows, listed = spread(front.scores[:, stated], size, own)[1:], [answer]

    def complete() -> None:
        for part in np.array_split(rows, 1 + len(rows) // 8) if len(rows) else ():
            designs, scores = front.designs[part], front.scores[part]
            if not space.wants_moments:
                space.fill_moments(designs, scores)
            if not stated[RELIABILITY]:
                space.fill_reliability(designs, scores)
            for design, row in zip(designs, scores, strict=True):
                components = _chosen(space.appraiser.candidates, design)
                listed.append(_front_design(components, row, best.goals))

    clock.finishes(clock.deadline.remaining + _GRACE_SECONDS, complete)
    return sorted(listed, key=lambda design: (design.cost, -design.mttf))


def _front_warnings(front: Front, listed: int) -> list[str]:
    if not front.complete:
        warnings = [
            f"The front could not be found whole; {listed} designs spread over it are listed."
        ]
    elif listed < len(front.scores):
        warnings = [f"The front of {len(front.scores):,} designs was thinned to {listed}."]
    else:
        warnings = []
    if not front.proven:
        warnings.append("The time ran out before the front's designs were proven undominated.")
    return warnings
