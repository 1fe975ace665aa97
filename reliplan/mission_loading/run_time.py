"""Rough counts of a mission's failures, and estimates of run time fitted to measurements."""

import math

import numpy as np

from reliplan.distributions import Atoms, Law, draw_cost
from reliplan.distributions.gamma import GammaLaw
from reliplan.mission_loading.evaluation.discrete_sums import (
    FIRST_PAIRS,
    MAX_PAIRS_IN_ALL,
    DiscreteProcess,
)
from reliplan.mission_loading.evaluation.mesh import MAX_PANELS
from reliplan.mission_loading.evaluation.methods import discrete_failures, is_impossible, is_poisson
from reliplan.mission_loading.evaluation.time_scales import (
    age_at_hazard,
    cumulative_hazard,
    mean_residual_life,
    variation,
)
from reliplan.mission_loading.operating_point import OperatingPoint, OperatingPoints
from reliplan.mission_loading.search import breakpoints
from reliplan.mission_loading.types import (
    MissionLoadingEvaluateRequest,
    MissionLoadingOptimizeRequest,
    MissionLoadingSimulateRequest,
)

# A search of a range evaluates about this many loads.
_USUAL_CANDIDATES = 120
# The failure rate is sampled at these shares of the running time.
_ENDS = np.geomspace(1e-9, 0.1, 9)
_SHARES = np.concatenate([[0], _ENDS, np.linspace(0.15, 0.85, 15), 1 - _ENDS[::-1]])


def evaluate_seconds(request: MissionLoadingEvaluateRequest) -> float:
    return point_seconds(OperatingPoints(request).at(request.load))


def optimize_seconds(request: MissionLoadingOptimizeRequest) -> float:
    each = [point_seconds(point) for point in typical_points(request)]
    if not each:
        return 1e-3
    whole = sum(each) if request.loads else _USUAL_CANDIDATES * sum(each) / len(each)
    return min(whole, max(each) + request.time_limit)


def simulate_seconds(request: MissionLoadingSimulateRequest) -> float:
    point = OperatingPoints(request).at(request.load)
    each = 3e-8 + 2e-8 * (
        math.pow(draw_cost(point.system.stated_lifetime), 1.4) + draw_cost(request.repair_time)
    )
    return point_seconds(point) + request.samples * (1 + simulated_failures(point)) * each


def typical_points(request: MissionLoadingOptimizeRequest) -> list[OperatingPoint]:
    """Return every listed load, or a few of the range's loads that can meet the deadline."""
    points = OperatingPoints(request)
    if request.loads:
        return [points.at(level.name) for level in request.loads]
    span = breakpoints.loads_meeting_deadline(points)
    return [points.at(load) for load in breakpoints.grid(*span, 5)] if span else []


def simulated_failures(point: OperatingPoint) -> float:
    """Count roughly the failures of one mission that is played out until it succeeds or fails."""
    if point.slack < 0:
        return 0.0
    return min(expected_failures(point, cutoff=1), repairs_that_fit(point))


def expected_failures(point: OperatingPoint, cutoff: float = 250) -> float:
    """Count roughly the failures in the running time, as if there were no deadline.

    Where a repair may lose the mission (`unconditional`), the count ends once the chance that none
    has done so is e^-cutoff.
    """
    system, life, horizon = point.system, point.system.lifetime, point.equivalent_time
    if not horizon or not life.high:
        return 0.0
    if system.retained_age:
        horizon = min(horizon, life.high / system.retained_age)
    ages = system.retained_age * horizon * _SHARES
    at_age_zero = 0.0
    if isinstance(life, Atoms):
        if system.retained_age == 1:
            return float(min(len(life.values), -np.log(life.probabilities[-1]) + 1))
        survival = np.maximum(life.sf(ages), 1e-300)
        lives = np.minimum(life.excess(ages) / survival, horizon)
        lives[0], hazards = life.limited_mean(horizon), -np.log(survival)
        # A new system may fail at once, many times over.
        at_age_zero = float(1 / survival[0] - 1)
    else:
        lives, hazards = mean_residual_life(life, ages, horizon), cumulative_hazard(life, ages)
    lives = np.maximum(lives, 1e-30 * horizon)
    counts = horizon * np.diff(_SHARES) / np.sqrt(lives[1:]) / np.sqrt(lives[:-1])
    if not system.conditional:
        # Each repair loses the mission with a hazard that is H at the virtual age.
        losses = np.clip(hazards[1:] / 2 + hazards[:-1] / 2, 1e-30, 1e30)
        left = cutoff - np.append(0, (counts * losses).cumsum()[:-1])
        counts = np.clip(left / losses, 0, counts)
    return float(counts.sum()) + at_age_zero


def repairs_that_fit(point: OperatingPoint) -> float:
    """Count roughly the repairs that use up the slack."""
    law = point.system.repair
    if not law.mean:
        return math.inf
    if not point.slack:
        return 0.0
    return point.slack / max(law.limited_mean(point.slack), 1e-30 * min(point.slack, law.mean))


def point_seconds(point: OperatingPoint) -> float:
    """Estimate the time of one evaluation."""
    system = point.system
    if is_impossible(system, point.equivalent_time, point.slack):
        return 1e-4
    failures, fitting = expected_failures(point), repairs_that_fit(point)
    life_cv, repair_cv = (_bulk_variation(law) for law in (system.lifetime, system.repair))
    count = min(failures, math.sqrt(failures * min(fitting, failures)), 3 * fitting + 300)
    terms = 8 + 1.1 * count + 7 * min(life_cv, 1.5) * math.sqrt(count)
    # An unlikely success needs a finer mesh. This is -ln of its chance, by a normal approximation.
    deficit = max(math.sqrt(failures) - math.sqrt(fitting), 0.0)
    rarity = 2 * deficit**2 / (min(life_cv, 1) ** 2 + min(repair_cv, 1) ** 2 + 1e-4)
    rarity = min(rarity, 230, 8 * (count + 1))
    seconds = 4e-4 + 3e-6 * terms
    if isinstance(system.lifetime, Atoms):
        seconds += _discrete_seconds(discrete_failures(system, point.equivalent_time), terms)
    elif point.equivalent_time and not is_poisson(system):
        # A steep pole is followed through many decades of age.
        pole = min(3 * life_cv**2, 200) if system.retained_age and life_cv > 2 else 0.0
        seconds += _renewal_seconds(system.lifetime, failures, terms, rarity, pole)
    if isinstance(system.repair, Atoms):
        if len(system.repair.values) > 1:
            seconds += _discrete_seconds(DiscreteProcess(system.repair, point.slack), terms)
    elif not isinstance(system.repair, GammaLaw):
        seconds += _renewal_seconds(system.repair, min(fitting, count), terms, rarity, 0.0)
    return seconds


def _bulk_variation(law: Law) -> float:
    """Return the coefficient of variation, less the part due to a heavy tail, which is cheap."""
    if isinstance(law, Atoms) or variation(law) <= 2:
        return variation(law)
    # For a wide gamma law, these two ages are about variation^2 decades apart.
    early, typical = age_at_hazard(law, np.array([0.1, 1.0]))
    return min(variation(law), 2 + math.sqrt(math.log10(typical / early)))


def _renewal_seconds(law: Law, events: float, terms: float, rarity: float, pole: float) -> float:
    events = min(events, terms)
    panels = (
        3 + min(math.sqrt(events) / min(_bulk_variation(law), 1), 8 * events) + 0.6 * rarity + pole
    )
    panels = min(panels, MAX_PANELS)
    band = min(panels / 2, (4 + 8 * _bulk_variation(law)) * (4 if rarity > 20 else 1) + pole)
    # The gamma function is slower still at the tiny ages next to a pole.
    per_piece = 6e-7 * law.cost * (1 + 7 * (pole > 0 and law.cost > 1))
    # A row of the kernel has about ten cuts of its own, and one for each panel that it reaches.
    building = 4e-4 + 8 * panels * (10 + band) * per_piece
    return 2 * (building + terms * (3e-5 + 1.5e-7 * panels * (band + 3)))


def _discrete_seconds(process: DiscreteProcess, terms: float) -> float:
    law, values = process.law, len(process.law.values)
    if step := process.lattice_step():
        width = min(process.horizon, terms * law.high, 30 * math.sqrt(terms * law.variance)) / step
        return terms * (2e-5 + width * (4e-9 + 5e-10 * values))
    if process.has_dense_totals:
        # With few values the point masses are large, and the lists are refined to their longest.
        listing = 1.0 if values <= 10 and terms > 30 else 5e-3
        return listing + terms * (1e-4 + 1e-4 * math.sqrt(terms))
    if process.retained_age == 1 or values == 1:
        return terms * (4e-5 + 2e-8 * values**2)
    if process.retained_age:
        log_totals = terms / 2 * math.log(values)
    else:
        log_totals = math.lgamma(terms + values) - math.lgamma(terms + 1) - math.lgamma(values)
    pairs = values * math.exp(min(log_totals, 30))
    if pairs < FIRST_PAIRS:
        return terms * (6e-5 + 1e-8 * pairs)
    # Once totals are pooled, the coarser runs and the refinements add to the work.
    return terms * (6e-5 + 2e-8 * min(pairs, 4e5 + 4e3 * values, MAX_PAIRS_IN_ALL / terms))
