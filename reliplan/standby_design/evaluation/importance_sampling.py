"""The chance that a network fails early, by importance sampling of the union of its paths.

The network has failed by time t if any path is no longer than t. The sum of the paths' chances
comes from convolutions, and is accurate however small it is. It counts twice what fails along two
paths, so it is multiplied by a factor that is sampled, as in the method of Karp and Luby. That
factor lies between 1 / (number of paths) and 1, so its error does not grow as failure gets rarer.

Each path is a stratum, in which its arcs are drawn from their exponentially tilted laws, at the
saddle point of Chernoff's bound. The arcs into the sink are integrated exactly, which makes the
integrand continuous, and the others by randomised quasi-Monte Carlo with a fixed seed. Chernoff's
bound also says which paths can be left out, and what that may lose.
"""

import heapq
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from reliplan.arrays import Floats, Integers
from reliplan.numerics.interpolation import PiecewiseCubic
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, CURVE_TOLERANCE, SAMPLING_ACCURACY
from reliplan.standby_design.evaluation.convolution import cold_standby
from reliplan.standby_design.evaluation.lifetime import MAX_JUMPS, Lifetime, few_kinks
from reliplan.standby_design.evaluation.settings import Settings
from reliplan.standby_design.structure import SINK, SOURCE, Network

# The search for paths ends after so many paths, or so many steps.
_MAX_PATHS = 128
_MAX_PATH_STEPS = 5000
# The tilts to choose from, times the horizon.
_TILTS = np.append(0.0, np.geomspace(0.3, 1e10, 128))
_TABLE_POINTS = 4096
# Each replicate is the same Sobol' sequence with a digital shift of its own.
_REPLICATES = 8
_BITS = 30
_FIRST_POINTS = 64
_BATCH = 2048
_MAX_POINTS = 1 << 18
# The lengths of paths that may be drawn for the mission time, and for each time of a curve.
_MISSION_DRAWS = 1 << 26
_CURVE_DRAWS = 1 << 22
# A curve samples the factor at these shares of the horizon first, and at so many times at most.
_CURVE_TIMES = np.append(10.0 ** np.arange(-9, -1), np.arange(1, 9) / 8)
_MAX_CURVE_TIMES = 80

# The positions of a path's arcs, from the source on.
Path = tuple[int, ...]


def early_failure(network: Network, arcs: Sequence[Lifetime], settings: Settings) -> Lifetime:
    """Return the lower tail of the network's lifetime."""
    union = _Union(network, arcs, replace(settings, tolerance=CURVE_TOLERANCE))
    total, factor, error = union.estimate(None, _MISSION_DRAWS)
    paths = [union.lifetime(path) for path in union.used]
    # The curve may need more paths than the mission time, but their jumps are found by the fit.
    jumps = np.unique(np.concatenate([np.empty(0), *(path.jumps for path in paths)]))
    return Lifetime(
        union.probability,
        min(total * factor, 1.0),
        settings.horizon,
        settings,
        jumps[:MAX_JUMPS],
        few_kinks(np.concatenate([[0.0], *(path.kinks for path in paths)])),
        noise=SAMPLING_ACCURACY / 10,
        slow=True,
        mission_error=error,
        error=lambda: union.factors[1] + SAMPLING_ACCURACY / 10,
    )


@lru_cache(maxsize=3)
def _sobol(dimensions: int, power: int) -> Integers:
    """Return the binary digits of the first 2^power points, with a row for each dimension."""
    # Importing scipy.stats takes half a second, which only such networks need to spend.
    from scipy.stats import qmc

    points = qmc.Sobol(dimensions, bits=_BITS, rng=0).random_base2(power)
    return np.asarray(points.T * (1 << _BITS), dtype=np.int32, order="C")


class _Arc:
    """An arc's law up to the horizon, as cells in each of which it is uniform."""

    def __init__(self, lifetime: Lifetime, tilts: Floats) -> None:
        self.curve = lifetime.curve
        times, cumulative = self.curve.table(2 + _TABLE_POINTS // len(self.curve.edges))
        self._times, self._cumulative = times, cumulative
        if self.curve.end >= lifetime.settings.horizon:
            self._times, self._cumulative = times[:-1], cumulative[:-1]
        with np.errstate(divide="ignore"):
            self._log_masses = np.log(np.diff(self._cumulative))
        # This is at least log E exp(-tilt X), over the outcomes up to the horizon.
        self.log_transform = special.logsumexp(
            self._log_masses - np.outer(tilts, self._times[:-1]), axis=1
        )

    def draw(self, uniform: Floats) -> Floats:
        return np.interp(uniform, self._cumulative, self._times, right=2 * self.curve.end)

    def draw_tilted(self, uniform: Floats, tilt: float, most: float) -> Floats:
        """Draw from the law times exp(-tilt x), given that x is at most about `most`."""
        cells = int(self._times[:-1].searchsorted(most, side="right"))
        times = self._times[: cells + 1]
        logs = self._log_masses[:cells] - tilt * (times[:-1] + times[1:]) / 2
        cumulative = np.append(0.0, np.exp(logs - max(logs.max(), -1e300)).cumsum())
        return np.asarray(np.interp(uniform * cumulative[-1], cumulative, times))


class _Union:
    """The paths of a network, and the chance that any of them is no longer than a given time."""

    def __init__(self, network: Network, arcs: Sequence[Lifetime], settings: Settings) -> None:
        self._network, self._settings = network, settings
        self._tilts = _TILTS / settings.horizon
        self._arcs = [_Arc(arc, self._tilts) for arc in arcs]
        self._lifetimes: dict[Path, Lifetime] = {(i,): arc for i, arc in enumerate(arcs)}
        self._negligible = settings.tolerance * settings.floor
        self._paths, self._log_transforms = self._likeliest_paths()
        # The paths that have mattered at some time.
        self.used: dict[Path, None] = {}
        self._shifts = np.random.default_rng(0).integers(1 << _BITS, size=(len(arcs), _REPLICATES))

    def _likeliest_paths(self) -> tuple[list[Path], Floats]:
        """Search for paths best first. Return them, and rows of log Laplace transforms: one for
        each path, then one for each unfinished path that bounds all ways of finishing it."""
        links, exponent = self._network.links, self._tilts * self._settings.horizon
        # Sums over walks to the sink are easy to find, and exceed those over paths.
        onward = np.full((max(map(max, links)) + 1, len(exponent)), -np.inf)
        for _ in range(len(onward)):
            shorter, onward = onward, np.full_like(onward, -np.inf)
            onward[SINK] = 0
            for (tail, head), law in zip(links, self._arcs, strict=True):
                onward[tail] = np.logaddexp(onward[tail], law.log_transform + shorter[head])
        paths: list[Path] = []
        rows: list[Floats] = []
        waiting: list[tuple[float, Path, int, Floats]] = [(0.0, (), SOURCE, 0 * exponent)]
        for _ in range(_MAX_PATH_STEPS):
            if not waiting or len(paths) == _MAX_PATHS:
                break
            _, path, vertex, row = heapq.heappop(waiting)
            if vertex == SINK:
                paths.append(path)
                rows.append(row)
            passed = {links[arc][0] for arc in path}
            for arc, (tail, head) in enumerate(links):
                if tail == vertex and head not in passed:
                    longer = row + self._arcs[arc].log_transform
                    bound = float(np.exp((exponent + longer + onward[head]).min()))
                    if bound > self._negligible:
                        heapq.heappush(waiting, (-bound, (*path, arc), head, longer))
        rows += [row + onward[vertex] for _, _, vertex, row in waiting]
        return paths, np.array(rows).reshape(len(rows), len(exponent))

    def lifetime(self, path: Path) -> Lifetime:
        if path not in self._lifetimes:
            members = [self.lifetime(path[:1]), self.lifetime(path[1:])]
            self._lifetimes[path] = cold_standby(members, 1, self._settings)
        return self._lifetimes[path]

    def estimate(self, time: float | None, draws: int) -> tuple[float, float, float]:
        """Return the sum of the paths' chances, the factor, and the error of their product.

        Without a `time`, it is for the mission, which a path of that very length fails.
        """
        t = self._settings.mission * (1 + BOUNDARY_TOLERANCE) if time is None else time
        exponents = self._tilts * t + self._log_transforms
        bounds = np.exp(exponents.min(axis=1))
        error, rows, chances = float(bounds[len(self._paths) :].sum()), [], list[float]()
        for row in np.argsort(-bounds[: len(self._paths)]).tolist():
            if bounds[row] <= max(
                SAMPLING_ACCURACY / _MAX_PATHS / 5 * sum(chances), self._negligible
            ):
                error += float(bounds[row])
                continue
            path = self.lifetime(self._paths[row])
            chance = path.at_mission if time is None else path.probability(np.array([time]))[0]
            error += path.mission_error if time is None else path.error() * chance
            if chance > 0:
                self.used[self._paths[row]] = None
                rows.append(row)
                chances.append(float(chance))
        if not (total := sum(chances)):
            return 0.0, 1.0, error
        strata = [(self._paths[row], int(exponents[row].argmin())) for row in rows]
        factor, doubt = self._factor(strata, np.array(chances) / total, t, draws)
        return total, factor, error + total * (doubt + self._settings.tolerance)

    def _factor(
        self, strata: list[tuple[Path, int]], shares: Floats, t: float, draws: int
    ) -> tuple[float, float]:
        """Double the points of the stratum with the largest error, until the total is small."""
        paths = [path for path, _ in strata]
        counts = np.full(len(strata), _FIRST_POINTS)
        sums = np.array([self._sums(paths, *stratum, t, 0, _FIRST_POINTS) for stratum in strata])
        while True:
            weighted, weights = sums[:, 0], sums[:, 1]
            seen = weights.sum(axis=1) > 0
            mean_weights = np.where(seen, weights.mean(axis=1), 1.0)
            factors = np.where(seen, weighted.mean(axis=1) / mean_weights, 1.0)
            deviations = (weighted - factors[:, None] * weights) * (shares / mean_weights)[:, None]
            # An overlap that is rarer than one point in all may not have been seen.
            unseen = shares * np.where(seen, 1 / (2 * _REPLICATES * counts), 1.0)
            spread = 3 / np.sqrt(_REPLICATES)
            error = spread * deviations.sum(axis=0).std(ddof=1) + unseen.sum()
            # The union is at least its likeliest path, and at most the sum.
            factor, error = max(shares @ factors, shares.max()), min(error, 1 - shares.max())
            gains = (spread * deviations.std(axis=1) + unseen) * (counts < _MAX_POINTS)
            spent = counts.sum() * _REPLICATES * len(paths)
            if error <= SAMPLING_ACCURACY * factor or spent > draws or not gains.any():
                return float(factor), float(error)
            worst = int((gains**2 / counts).argmax())
            for start in range(counts[worst], 2 * counts[worst], _BATCH):
                stop = min(start + _BATCH, 2 * counts[worst])
                sums[worst] += self._sums(paths, *strata[worst], t, start, stop)
            counts[worst] *= 2

    def _sums(
        self, paths: list[Path], own: Path, tilt: int, t: float, start: int, stop: int
    ) -> Floats:
        """Return, for each replicate, the weighted sum of the factor and the sum of the weights."""
        self._settings.control.check()
        uniforms, theta = self._uniforms(start, stop), self._tilts[tilt]
        lengths = {arc: self._arcs[arc].draw_tilted(uniforms[arc], theta, t) for arc in own[:-1]}
        for arc in {arc for path in paths for arc in path[:-1]} - lengths.keys():
            lengths[arc] = self._arcs[arc].draw(uniforms[arc])
        zeros: Floats = np.zeros(uniforms.shape[1])
        total, weights, by_last_arc = zeros.copy(), zeros, dict[int, Floats]()
        for path in paths:
            last, left = self._arcs[path[-1]], t - sum((lengths[arc] for arc in path[:-1]), zeros)
            chance = zeros.copy()
            chance[left >= 0] = last.curve(left[left >= 0])
            total += chance
            by_last_arc[path[-1]] = np.maximum(by_last_arc.get(path[-1], zeros), chance)
            if path == own:
                # The likelihood ratio, scaled so that it neither overflows nor underflows.
                with np.errstate(divide="ignore"):
                    weights = np.exp(np.log(chance) - theta * left - last.log_transform[tilt])
        union = zeros.copy()
        for chance in by_last_arc.values():
            union += chance * (1 - union)
        sums = np.array([weights * union / np.where(total > 0, total, 1.0), weights])
        return np.asarray(sums.reshape(2, _REPLICATES, -1).sum(axis=2))

    def _uniforms(self, start: int, stop: int) -> Floats:
        """Return a row for each arc, with these points of one replicate after another."""
        points = _sobol(len(self._arcs), max(int(stop - 1).bit_length(), 14))
        shifted = points[:, None, start:stop] ^ self._shifts[:, :, None]
        return np.asarray((shifted.reshape(len(self._arcs), -1) + 0.5) / (1 << _BITS))

    @cached_property
    def factors(self) -> tuple[PiecewiseCubic, float]:
        """Interpolate the factor over time. Return it, and the relative error of the product."""
        errors = [0.0]

        def sampled(times: Floats) -> Floats:
            total, factor, error = np.array([self.estimate(t, _CURVE_DRAWS) for t in times]).T
            errors.extend(error / np.maximum(total * factor, self._settings.floor))
            return np.array([factor, total * factor]).T

        times = self._settings.horizon * _CURVE_TIMES
        values = sampled(times)
        rough, misses = np.arange(len(times) - 1), np.ones(1)
        while len(rough) and len(times) + len(rough) <= _MAX_CURVE_TIMES:
            middles = np.sqrt(times[rough] * times[rough + 1])
            found = sampled(middles)
            expected = PiecewiseCubic(np.log(times / times[0]), values[:, 0])
            # A miss matters as far as the chance itself is above the floor.
            weight = np.minimum(values[rough + 1, 1] / self._settings.floor, 1.0)
            misses = np.abs(expected(np.log(middles / times[0])) / found[:, 0] - 1) * weight
            times, values = (
                np.insert(times, rough + 1, middles),
                np.insert(values, rough + 1, found, 0),
            )
            halves = (rough + np.arange(len(rough)))[misses > 4 * SAMPLING_ACCURACY]
            rough = np.column_stack([halves, halves + 1]).ravel()
        # With the middles among its nodes, a cubic is several times closer than it was to them.
        error = max(errors) + (float(misses.max()) if len(rough) else SAMPLING_ACCURACY / 2)
        return PiecewiseCubic(np.log(times / times[0]), values[:, 0]), error

    def probability(self, t: Floats) -> Floats:
        factors, earliest = self.factors[0], _CURVE_TIMES[0] * self._settings.horizon
        total = sum((self.lifetime(path).probability(t) for path in self.used), np.zeros_like(t))
        return np.clip(total * factors(np.log(np.maximum(t / earliest, 1.0))), 0.0, 1.0)
