"""Whether numerical errors could change what the search found.

The search takes computed measures at face value, which is sound while their errors are below what
counts as a tie. Sampled networks and pooled outcomes have larger errors. The designs are then
searched again, with the largest errors met so far counted against the answer.
"""

from dataclasses import replace

import numpy as np

from reliplan.arrays import Floats
from reliplan.standby_design.search.branch_and_bound import BranchAndBound
from reliplan.standby_design.search.design_space import DesignSpace
from reliplan.standby_design.search.goals import Goals, Incumbent
from reliplan.standby_design.search.pareto_front import Front
from reliplan.standby_design.search.scores import HAZARD, MOMENTS, best_tied, covers, worsened


def doubt_about_answer(space: DesignSpace, best: Incumbent, seconds: float) -> str | None:
    """Return a warning if the errors could change the feasibility or the winner."""
    evaluator, goals = space.evaluator, best.goals
    if not (errors := evaluator.errors).any():
        return None
    rivals = Incumbent(_relaxed(goals, errors))
    if best.design is None:
        own, verdict = None, "whether any design is within the hard limits"
    elif not goals.allows(worsened(best.scores, errors)):
        return _warning(errors, "whether the chosen design is within the hard limits")
    else:
        own = evaluator.labels(evaluator.root, best.design[None])[0]
        verdict = "which design is best"
        rivals.take(best.design, worsened(best.scores, 2 * errors))
    with space.limit.enforced(seconds):
        for found in BranchAndBound(_without_dominance(space), rivals).walk():
            if len(found) and (evaluator.labels(evaluator.root, found.designs) != own).any():
                return _warning(evaluator.errors, verdict)
        # The designs that were evaluated just now may have had larger errors.
        grown = (evaluator.errors > errors).any()
        return doubt_about_answer(space, best, seconds) if grown else None
    return _warning(errors, verdict) + " The time ran out before that was settled."


def doubt_about_front(space: DesignSpace, goals: Goals, front: Front, seconds: float) -> str | None:
    """Return a warning if the errors could change which designs are on the front."""
    evaluator, stated = space.evaluator, goals.stated
    if not (errors := evaluator.errors).any():
        return None
    warning = _warning(errors, "which designs are on the front")
    if not (front.complete and goals.allows(worsened(front.scores, errors)).all()):
        return warning
    listed = evaluator.labels(evaluator.root, front.designs)
    worst = worsened(front.scores, errors)
    with space.limit.enforced(seconds):
        search = BranchAndBound(_without_dominance(space), Incumbent(_relaxed(goals, errors)))
        for found in filter(None, search.walk()):
            same = evaluator.labels(evaluator.root, found.designs)[:, None] == listed
            best = worsened(found.bounds, -errors)
            may_beat = covers(best_tied(best)[:, stated], worst[:, stated]) & ~same
            surely_beaten = covers(best_tied(worst)[:, stated], best[:, stated]).T
            if may_beat.any() or not (same | surely_beaten).any(axis=1).all():
                return warning
        return None
    return warning


def _without_dominance(space: DesignSpace) -> DesignSpace:
    """Return a space that keeps dominated designs, since their errors may be what beats them."""
    if not (space.series or space.is_separable):
        return space
    return DesignSpace(space.evaluator, space.stated, space.limit, by_dominance=False)


def _relaxed(goals: Goals, errors: Floats) -> Goals:
    hard = np.isfinite(goals.hard_limits)
    limits = worsened(np.where(hard, goals.hard_limits, 0.0), errors)
    return replace(goals, hard_limits=np.where(hard, limits, np.inf))


def _warning(errors: Floats, verdict: str) -> str:
    sizes = {"the unreliability": errors[HAZARD], "the mean and variance": errors[MOMENTS].max()}
    named = " and ".join(f"{size:.1g} in {name}" for name, size in sizes.items() if size)
    return (
        f"A relative numerical error of up to about {named} could change {verdict}. It comes from"
        " a network that is sampled, or from more discrete outcomes than can be followed exactly."
    )
