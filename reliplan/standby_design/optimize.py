"""The design that comes closest to the goals, with proof, and the Pareto front."""

import math
import time
from collections.abc import Sequence

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.control import UNWATCHED, Control, Deadline, TimeLimit
from reliplan.standby_design.evaluate import describe
from reliplan.standby_design.evaluation.importance import Importance, importance_seconds
from reliplan.standby_design.evaluation.run_time import RunTime
from reliplan.standby_design.evaluation.solver import complementary
from reliplan.standby_design.limits import slowest_lifetime
from reliplan.standby_design.reduction import reduced
from reliplan.standby_design.search.batch_evaluation import BatchEvaluator
from reliplan.standby_design.search.branch_and_bound import prove
from reliplan.standby_design.search.candidates import Candidates, count_candidates
from reliplan.standby_design.search.close_calls import doubt_about_answer, doubt_about_front
from reliplan.standby_design.search.design_space import DesignSpace
from reliplan.standby_design.search.goals import Goals, Incumbent
from reliplan.standby_design.search.pareto_front import Front, find_front, spread
from reliplan.standby_design.search.scores import HAZARD, RESOURCES, hazard_of
from reliplan.standby_design.types import (
    ChosenComponent,
    ChosenSubsystem,
    FrontDesign,
    StandbyDesignOptimizeRequest,
    StandbyDesignOptimum,
)

_MAX_LISTED_COMPONENTS = 20_000
# The share of the time limit that the proof may use when a front is to follow.
_PROOF_SHARE = 0.7
# Checks of numerical error, and the front's other measures, may take this long past the limit.
_GRACE_SECONDS = 1.0


def optimize(
    request: StandbyDesignOptimizeRequest, control: Control = UNWATCHED
) -> StandbyDesignOptimum:
    """Choose the components that come closest to goals for cost, mttf, variance and reliability.

    The answer minimises the largest shortfall from a goal over its weight, and no other design
    beats it on all stated goals. When the time limit ends the proof, it is the best design found.
    `optimal` is also false if the numerical error could change the verdict.
    """
    limit = TimeLimit(request.time_limit, control)
    goals = Goals.of(request.goals, list(request.limits.values()))
    evaluator = BatchEvaluator(reduced(request.structure, request.names), request, limit)
    space, best = DesignSpace(evaluator, goals.stated, limit), Incumbent(goals)
    end = _first_designs(space, best)
    share = _PROOF_SHARE if request.pareto else 1
    proven = prove(space, best, share * end.remaining) or space.count == 1
    if best.design is None and not proven:
        proven = prove(space, best, end.remaining)
    front = None
    if request.pareto and best.design is not None:
        limit.report(0, "Finding the Pareto front")
        front = find_front(space, best, proven, request.front_size, end)
        best.offer(front.designs, front.scores)
        proven |= front.complete
    limit.report(0, "Evaluating the answer")
    if proven:
        doubt = doubt_about_answer(space, best, end.remaining + _GRACE_SECONDS)
    elif best.design is None:
        doubt = "The time ran out before a design within the hard limits was found or ruled out."
    else:
        doubt = "The time ran out before every other design was ruled out."
    return _optimum(request, space, best, doubt, front, end)


def optimize_seconds(request: StandbyDesignOptimizeRequest) -> float:
    root = reduced(request.structure, request.names)
    run_time = RunTime([slowest_lifetime(c, request.mission_time) for c in request.components])
    importance = importance_seconds(root, run_time) if request.importance else 0.0
    return (
        0.02 + 3e-6 * count_candidates(request.components) + 3 * run_time.seconds(root) + importance
    )


def _first_designs(space: DesignSpace, best: Incumbent) -> Deadline:
    """Offer the cheapest design and the longest-lived, so that the shortest limit has an answer.

    Return when the search must end, if the answer is to be evaluated in time.
    """
    evaluator = space.evaluator

    def offer(choices: Integers) -> None:
        designs = np.array([choices], np.int32)
        best.offer(designs, space.scores(designs))

    started = time.monotonic()
    offer(np.array([candidates.costs.argmin() for candidates in evaluator.candidates]))
    # The answer is evaluated with all its measures, which may take a pass for each tail.
    one_pass = max(time.monotonic() - started, evaluator.slowest_seconds(evaluator.root))
    end = _sooner(space.limit, 2 * one_pass)
    with space.limit.enforced(math.inf if best.design is None else max(end.remaining / 4, 0.2)):
        offer(space.sizes - 1)
    return end


def _sooner(limit: Deadline, seconds: float) -> Deadline:
    """Return a deadline so much earlier, but one that keeps at least half of the time left."""
    left = limit.remaining
    return Deadline(max(left - seconds, left / 2)) if left else limit


def _optimum(
    request: StandbyDesignOptimizeRequest,
    space: DesignSpace,
    best: Incumbent,
    doubt: str | None,
    front: Front | None,
    end: Deadline,
) -> StandbyDesignOptimum:
    """`doubt` says why the verdict is not proven, if it is not."""
    optimal, warnings = doubt is None, [doubt] if doubt else []
    if best.design is None:
        return StandbyDesignOptimum(
            feasible=False,
            components=None,
            evaluation=None,
            attainment=None,
            optimal=optimal,
            front=[] if request.pareto else None,
            front_thinned=not optimal if request.pareto else None,
            front_proven=optimal if request.pareto else None,
            warnings=warnings,
        )
    evaluator, design, mission = space.evaluator, best.design, request.mission_time
    root, importance = evaluator.root, None
    solution = evaluator.solver(design).solve(evaluator.expanded(root, design))
    if request.importance:
        blocks = evaluator.blocks(root, design)
        importance = Importance(root, evaluator.lifetimes(design), blocks, mission, space.limit)
    cost = math.fsum(component.cost for component in _chosen(evaluator.candidates, design))
    evaluation = describe(root, solution, importance, request.names, cost, mission)
    chances = solution.mission.reliability, solution.mission.unreliability
    hazard = hazard_of(*np.array(chances[::-1]))
    scores = np.array(
        [cost, -evaluation.mttf, evaluation.variance, hazard, *best.scores[RESOURCES]]
    )
    answer = _front_design(evaluator, design, scores, chances, best.goals)
    listed = thinned = front_proven = None
    if front:
        front_doubt = None
        if front.proven:
            front_doubt = doubt_about_front(
                space, best.goals, front, end.remaining + _GRACE_SECONDS
            )
        size = min(request.front_size, _MAX_LISTED_COMPONENTS // len(design))
        listed = _listed(space, front, best, answer, size, end)
        thinned = bool(front_doubt) or not front.complete or len(listed) < len(front.scores)
        front_proven = front.proven and not front_doubt
        warnings += _front_warnings(front, len(listed)) + ([front_doubt] if front_doubt else [])
    return StandbyDesignOptimum(
        feasible=True,
        components=answer.components,
        resources=answer.resources,
        evaluation=evaluation,
        attainment=answer.attainment,
        optimal=optimal,
        front=listed,
        front_thinned=thinned,
        front_proven=front_proven,
        warnings=warnings,
    )


def _chosen(
    candidates: Sequence[Candidates], design: Integers
) -> list[ChosenComponent | ChosenSubsystem]:
    return [own.chosen(index) for own, index in zip(candidates, design.tolist(), strict=True)]


def _front_design(
    evaluator: BatchEvaluator,
    design: Integers,
    scores: Floats,
    chances: tuple[float, float],
    goals: Goals,
) -> FrontDesign:
    cost, mttf, variance = np.abs(scores[:HAZARD]).tolist()
    candidates = evaluator.candidates
    used = [own.resources(index) for own, index in zip(candidates, design.tolist(), strict=True)]
    return FrontDesign(
        components=_chosen(candidates, design),
        resources={r: math.fsum(own.get(r, 0) for own in used) for r in evaluator.resource_names}
        or None,
        cost=cost,
        mttf=mttf,
        variance=variance,
        reliability=chances[0],
        unreliability=chances[1],
        attainment=float(goals.attainment(scores)),
    )


def _listed(
    space: DesignSpace, front: Front, best: Incumbent, answer: FrontDesign, size: int, end: Deadline
) -> list[FrontDesign]:
    """List designs spread over the front, with the answer in place of the one that equals it."""
    stated = best.goals.stated
    away = np.abs(front.scores - best.scores) / (np.abs(best.scores) + 1e-100)
    own = int(away[:, stated].sum(axis=1).argmin())
    rows, listed = spread(best.goals.levels(front.scores)[:, stated], size, own)[1:], [answer]
    with space.limit.enforced(end.remaining + _GRACE_SECONDS):
        for part in np.array_split(rows, 1 + len(rows) // 8) if len(rows) else ():
            designs, scores = front.designs[part], front.scores[part]
            if not space.wants_moments:
                space.fill_moments(designs, scores)
            if not stated[HAZARD]:
                space.fill_hazard(designs, scores)
            for design, row in zip(designs, scores, strict=True):
                chances = complementary(math.exp(-row[HAZARD]), -math.expm1(-row[HAZARD]))
                listed.append(_front_design(space.evaluator, design, row, chances, best.goals))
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
