"""The generalized Erlang family: a phase-type law whose phases come one after another.

Where a probability underflows, its logarithm comes from exponential tilting: adding one amount to
every rate makes that time typical, and changes each phase's probability by a known factor.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special
from scipy.linalg import solve_banded

from reliplan.arrays import Flags, Floats
from reliplan.distributions.family import Family, by_rejection
from reliplan.distributions.gamma import GammaLaw
from reliplan.distributions.law import Law
from reliplan.distributions.phase_type import AcyclicChain, PhaseType
from reliplan.errors import InputError
from reliplan.numerics.special import LOG_UNDERFLOW, log
from reliplan.schema import Positive

MAX_PHASES = 100
MAX_RATE_RATIO = 1e12

_SERIES_TERMS = 19


class GeneralizedErlang(Family):
    """A sum of independent exponential phases."""

    usually_a_lifetime = True

    type: Literal["generalized_erlang"] = "generalized_erlang"
    rates: Annotated[list[Positive], Field(min_length=1, max_length=MAX_PHASES)]
    """The rate of each phase, per unit of the quantity; within a factor 1e12 of each other."""

    @model_validator(mode="after")
    def _check_ratio(self) -> Self:
        if max(self.rates) > MAX_RATE_RATIO * min(self.rates):
            raise InputError(
                f"The rates may differ by a factor {MAX_RATE_RATIO:g} at most", "rates"
            )
        return self

    def law(self) -> Law:
        rates = self.rates
        return GammaLaw(len(rates), 1 / rates[0]) if min(rates) == max(rates) else ErlangLaw(rates)

    def moments(self) -> tuple[float, float]:
        return sum(1 / rate for rate in self.rates), sum(rate**-2 for rate in self.rates)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return sum((rng.exponential(1 / rate, size) for rate in self.rates), np.zeros(size))

    def sample_beyond(self, ages: Floats, rng: np.random.Generator) -> Floats:
        """Draw by rejection, from phases that are exponentially tilted to make the age typical.

        The slowest phase has no memory, so it starts afresh from the others' sum or from the age.
        """
        slowest = min(self.rates)
        gaps = np.sort(self.rates)[1:] - slowest
        tilted_rates = slowest * np.geomspace(1, 1e-12, 200)
        tilted_means = 1 / tilted_rates + (1 / (gaps + tilted_rates[:, None])).sum(axis=1)

        def propose(ages: Floats) -> tuple[Floats, Flags]:
            slowed, others = np.interp(ages, tilted_means, tilted_rates), np.zeros_like(ages)
            for gap in gaps:
                others += rng.exponential(size=len(ages)) / (gap + slowed)
            # A draw is accepted with probability e^-against.
            against = np.maximum(slowed * (ages - others), (slowest - slowed) * (others - ages))
            draws = np.maximum(others, ages) + rng.exponential(1 / slowest, len(ages))
            return draws, rng.exponential(size=len(ages)) > against

        return by_rejection(ages, propose)

    @property
    def phase_rates(self) -> Sequence[float]:
        return self.rates

    @property
    def draw_cost(self) -> float:
        return len(self.rates)


def _in_series(rates: Floats) -> AcyclicChain:
    return AcyclicChain(np.arange(len(rates)), np.arange(1, len(rates) + 1), rates)


class _LogPhases:
    """The logarithms of the probabilities of being in each phase, at any time above 0."""

    def __init__(self, rates: Floats) -> None:
        self._rates, self._slowest = rates, float(rates.min())
        # One tilt serves times within this many decades, before its own probabilities underflow.
        self._decades = min(200 / len(rates), 20)
        self._tilted: dict[int, PhaseType] = {}

    def log_probabilities(self, x: Floats) -> Floats:
        """Return a row for each time, without the common term -(slowest rate) * x."""
        early = x * self._rates.max() < 1
        result = np.empty((len(x), len(self._rates)))
        result[early], result[~early] = self._by_series(x[early]), self._by_tilting(x[~early])
        return result

    def _by_series(self, x: Floats) -> Floats:
        """Uniformise, with each phase's leading power of x taken out of its series."""
        rates, fastest, phases = self._rates, self._rates.max(), np.arange(len(self._rates))
        terms, sums = [np.ones(len(rates))], np.ones(len(rates))
        for k in range(1, _SERIES_TERMS):
            sums = np.cumsum((1 - rates / fastest) * sums)
            terms.append(sums / special.poch(phases + 1, k))
        series = np.vander(fastest * x, _SERIES_TERMS, increasing=True) @ np.array(terms)
        leading = np.append(0.0, np.log(rates[:-1] / phases[1:]).cumsum())
        leading = leading + np.log(x)[:, None] * phases
        return np.asarray(leading + np.log(series) - (fastest - self._slowest) * x[:, None])

    def _by_tilting(self, x: Floats) -> Floats:
        rates = self._rates
        # From this time on, the common term swamps the rest.
        times = np.minimum(x, 1e20 / rates[rates > 0].min())
        result = np.empty((len(x), len(rates)))
        bands = np.ceil(np.log10(times) / self._decades).astype(int)
        for band in np.unique(bands).tolist():
            least = len(rates) / 10 ** (band * self._decades)
            tilted, chosen = rates - self._slowest + least, bands == band
            if band not in self._tilted:
                self._tilted[band] = PhaseType(_in_series(tilted))
            result[chosen] = (
                log(self._tilted[band].state_probabilities(times[chosen])[:, :-1])
                + np.append(0.0, np.log(rates[:-1] / tilted[:-1]).cumsum())
                + least * times[chosen, None]
            )
        return np.asarray(result)


class ErlangLaw(PhaseType):
    """The law of a sum of exponential phases whose rates are not all equal."""

    log_concave = True

    def __init__(self, rates: Sequence[float] | Floats) -> None:
        self.rates = np.array(rates, dtype=float)
        super().__init__(_in_series(self.rates))

    @cached_property
    def _phases(self) -> _LogPhases:
        return _LogPhases(np.sort(self.rates))

    @cached_property
    def _phases_and_end(self) -> _LogPhases:
        return _LogPhases(np.append(self.rates, 0.0))

    def log_cdf(self, x: Floats) -> Floats:
        result = super().log_cdf(x)
        if (far := (result < LOG_UNDERFLOW) & (x > 0)).any():
            result[far] = self._phases_and_end.log_probabilities(x[far])[:, -1]
        return result

    def log_sf(self, x: Floats) -> Floats:
        result = super().log_sf(x)
        if (far := result < LOG_UNDERFLOW).any():
            logs = self._phases.log_probabilities(x[far])
            result[far] = special.logsumexp(logs, axis=1) - self.rates.min() * x[far]
        return result

    def log_pdf(self, x: Floats) -> Floats:
        result = super().log_pdf(x)
        if (far := (result + math.log(self.mean) < LOG_UNDERFLOW) & (x > 0)).any():
            in_last = self._phases.log_probabilities(x[far])[:, -1]
            result[far] = in_last + math.log(self.rates.max()) - self.rates.min() * x[far]
        return result

    def hazard(self, x: Floats) -> Floats:
        survival = self.sf(x)
        result = np.asarray(self.pdf(x) / np.maximum(survival, 1e-300))
        if (far := log(survival) < LOG_UNDERFLOW).any():
            shares = special.softmax(self._phases.log_probabilities(x[far]), axis=1)
            result[far] = self.rates.max() * shares[:, -1]
        return result

    @cached_property
    def _with_slow_phase(self) -> PhaseType:
        return PhaseType(_in_series(np.append(self.rates, 1e-17 / self.mean)))

    def shortfall(self, x: Floats) -> Floats:
        # One more phase, too slow to matter, integrates the cdf without any subtraction.
        longer, early = self._with_slow_phase, np.minimum(x, 800 * self.mean)
        return np.asarray(longer.cdf(early) / longer.chain.rates[-1] + (x - early))

    def scaled(self, factor: float) -> Law:
        return ErlangLaw(self.rates / factor)

    def mixed_poisson(self, length: float, last: int) -> Floats:
        """Return the probabilities of a sum of geometric counts, one for each phase."""
        probabilities = np.zeros(last + 1)
        probabilities[0] = 1
        for mean in length / self.rates:
            recurrence = np.repeat([[1 + mean], [-mean]], last + 1, axis=1)
            probabilities = solve_banded((1, 0), recurrence, probabilities).astype(float)
        return probabilities
