"""How many failures a task has to follow, and how long that takes."""

import math

import numpy as np

from reliplan.distributions import Atoms
from reliplan.distributions.closed_forms import GammaLaw
from reliplan.distributions.erlang import ErlangLaw
from reliplan.errors import InputError
from reliplan.mission_loading import halves
from reliplan.mission_loading.hazard import Hazard
from reliplan.mission_loading.task import System, Task
from reliplan.mission_loading.walks import Steps

MAX_FAILURES = 20_000
MAX_SECONDS = 3600
MAX_GAMMA_VARIATION = 5

_ENDS = np.geomspace(1e-9, 0.1, 9)
_SHARES = np.concatenate([[0], _ENDS, np.linspace(0.15, 0.85, 15), 1 - _ENDS[::-1]])


def expected_failures(task: Task, leak: float = 250) -> float:
    """Roughly the failures in the running time, if there were no deadline.

    Under the paper's convention the count ends once repairs have leaked all but e^-leak.
    """
    system, life, horizon = task.system, task.system.lifetime, task.exposure
    if not horizon or not system.longest_life:
        return 0.0
    if system.retained_age:
        horizon = min(horizon, system.longest_life / system.retained_age)
    ages = system.retained_age * horizon * _SHARES
    false_starts = 0.0
    if isinstance(life, Atoms):
        if system.retained_age == 1:
            return float(min(len(life.values), -np.log(life.probabilities[-1]) + 1))
        survival = np.maximum(life.sf(ages), 1e-300)
        lives = np.minimum(life.excess(ages) / survival, horizon)
        lives[0], hazards = life.limited_mean(horizon), -np.log(survival)
        # A new system may fail at once, many times over.
        false_starts = float(1 / survival[0] - 1)
    else:
        lives, hazards = life.residual_life(ages, horizon), life.at(ages)
    lives = np.maximum(lives, 1e-30 * horizon)
    counts = horizon * np.diff(_SHARES) / np.sqrt(lives[1:]) / np.sqrt(lives[:-1])
    if not system.conditional:
        leaks = np.clip(hazards[1:] / 2 + hazards[:-1] / 2, 1e-30, 1e30)
        left = leak - np.append(0, (counts * leaks).cumsum()[:-1])
        counts = np.clip(left / leaks, 0, counts)
    return float(counts.sum()) + false_starts


def repairs_that_fit(task: Task) -> float:
    """Roughly the repairs that use up the slack."""
    repair = task.system.repair
    law = repair if isinstance(repair, Atoms) else repair.law
    if not law.mean:
        return math.inf
    if not task.slack:
        return 0.0
    return task.slack / max(law.limited_mean(task.slack), 1e-30 * min(task.slack, law.mean))


def check_failures(task: Task, count: float) -> None:
    if count > MAX_FAILURES:
        load = repr(task.load) if isinstance(task.load, str) else f"{task.load:g}"
        raise InputError(
            f"At load {load} a mission has about {count:.2g} failures and repairs; "
            f"the limit is {MAX_FAILURES:,}",
            *task.system.path,
        )


def check_seconds(seconds: float, *path: str) -> float:
    if seconds > MAX_SECONDS:
        detail = f"This would take about {seconds:.2g} seconds; the limit is {MAX_SECONDS:,}"
        raise InputError(detail, *path)
    return seconds


def task_seconds(task: Task) -> float:
    """The time of one evaluation. Refuses a task with too many failures."""
    system = task.system
    if halves.is_hopeless(system, task.exposure, task.slack):
        return 1e-4
    failures, fitting = expected_failures(task), repairs_that_fit(task)
    check_failures(task, min(failures, fitting))
    life_spread, repair_spread = (_variation(law) for law in (system.lifetime, system.repair))
    count = min(failures, math.sqrt(failures * min(fitting, failures)), 3 * fitting + 300)
    terms = 8 + 1.1 * count + 7 * min(life_spread, 1.5) * math.sqrt(count)
    # Success against the odds needs a finer mesh, in proportion to the logarithm of those odds.
    shortfall = max(math.sqrt(failures) - math.sqrt(fitting), 0.0)
    odds = 2 * shortfall**2 / (min(life_spread, 1) ** 2 + min(repair_spread, 1) ** 2 + 1e-4)
    odds = min(odds, 230, 8 * (count + 1))
    seconds = 4e-4 + 3e-6 * terms
    if isinstance(system.lifetime, Atoms):
        seconds += _walk_seconds(halves.lifetime_steps(system, task.exposure), terms)
    elif task.exposure and not halves.is_poisson(system):
        _check_pole(system)
        # A steep pole is followed through many decades of age.
        pole = min(3 * life_spread**2, 200) if system.retained_age and life_spread > 2 else 0.0
        seconds += _chain_seconds(system.lifetime, failures, terms, odds, pole)
    if isinstance(system.repair, Atoms):
        if len(system.repair.values) > 1:
            seconds += _walk_seconds(Steps(system.repair, task.slack), terms)
    elif not isinstance(system.repair.law, GammaLaw):
        seconds += _chain_seconds(system.repair, min(fitting, count), terms, odds, 0.0)
    return seconds


def _check_pole(system: System) -> None:
    life = system.lifetime
    gamma = isinstance(life, Hazard) and isinstance(life.law, GammaLaw)
    if gamma and system.retained_age and _variation(life) > MAX_GAMMA_VARIATION * (1 + 1e-9):
        raise InputError(
            f"With a retained age, a gamma lifetime's sd may be at most {MAX_GAMMA_VARIATION} "
            "times its mean: beyond that, failures come at ages too small to represent",
            *system.path,
            "sd",
        )


def _variation(law: Atoms | Hazard) -> float:
    if isinstance(law, Atoms):
        return math.sqrt(law.variance) / law.mean if law.mean else 0.0
    return law.variation


def _chain_seconds(hazard: Hazard, steps: float, terms: float, odds: float, pole: float) -> float:
    steps = min(steps, terms)
    panels = 3 + min(math.sqrt(steps) / min(hazard.variation, 1), 8 * steps) + 0.6 * odds + pole
    panels = min(panels, 3000)
    band = min(panels / 2, (4 + 8 * hazard.variation) * (4 if odds > 20 else 1) + pole)
    per_piece = 6e-7
    if isinstance(hazard.law, ErlangLaw):
        per_piece += 3e-6 + 5e-7 * len(hazard.law.rates)
    elif isinstance(hazard.law, GammaLaw):
        per_piece += 1e-5 if pole else 1e-6
    building = 4e-4 + 8 * panels * (10 + band) * per_piece
    return 2 * (building + terms * (3e-5 + 1.5e-7 * panels * (band + 3)))


def _walk_seconds(steps: Steps, terms: float) -> float:
    law, values = steps.law, len(steps.law.values)
    if step := steps.lattice_step():
        width = min(steps.horizon, terms * law.high, 30 * math.sqrt(terms * law.variance)) / step
        return terms * (2e-5 + width * (4e-9 + 5e-10 * values))
    if steps.is_dense_sum:
        return 5e-3 + terms * (1e-4 + 1e-4 * math.sqrt(terms))
    if steps.retained_age == 1 or values == 1:
        return terms * (4e-5 + 2e-8 * values**2)
    if steps.retained_age:
        log_totals = terms / 2 * math.log(values)
    else:
        log_totals = math.lgamma(terms + values) - math.lgamma(terms + 1) - math.lgamma(values)
    pairs = values * math.exp(min(log_totals, 30))
    # Past the first capacity come the coarser runs and the refinements.
    return terms * (
        6e-5 + 2e-8 * (pairs / 2 if pairs < 3e4 else min(pairs, 4e5 + 4e3 * values, 2e8 / terms))
    )
