"""Bayes' rule for the failure rates: what the failures so far say of each design's modes."""

import math

from reliplan.design_selection.components import AnyMode, modes_of, positions
from reliplan.design_selection.history import mode_names, observed_counts
from reliplan.design_selection.results import RateBelief
from reliplan.design_selection.types import Catalogue
from reliplan.distributions import Law, law_of, moments
from reliplan.distributions.posterior import has_closed_posterior, posterior
from reliplan.errors import InputError
from reliplan.simulation.modes import Observed


class Learning:
    """Gives the failure rate of mode k of design j of component i, as it is known now."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue, history = catalogue, catalogue.history
        self._components = catalogue.components
        # By component, its design's position; None without a history.
        self.installed = positions(catalogue.components, history.installed) if history else None
        self._counts = observed_counts(history, catalogue.components) if history else {}
        self._posteriors: dict[tuple[int, int], Law] = {}

    def _installed_mode(self, i: int, j: int, k: int) -> int | None:
        """Return the installed design's mode that has the same unknown rate, if there is one."""
        if self.installed is None:
            return None
        designs = self._components[i].designs
        mode, installed = designs[j].modes[k], designs[self.installed[i]]
        if mode.failure_rate is None:
            return None
        if j == self.installed[i]:
            return k
        name, names = mode_names(designs[j])[k], mode_names(installed)
        if name is None or name not in names:
            return None
        same = installed.modes[names.index(name)].failure_rate == mode.failure_rate
        return names.index(name) if same else None

    def evidence(self, i: int, j: int, k: int) -> Observed | None:
        """Return what has been seen of the rate of mode k of design j of component i."""
        seen, history = self._installed_mode(i, j, k), self._catalogue.history
        if seen is None or history is None or self.installed is None:
            return None
        catalogue, design = self._catalogue, self._components[i].designs[self.installed[i]]
        mode, failures = design.modes[seen], self._counts.get((i, seen), 0)
        running = catalogue.fleet_size * self._components[i].quantity * history.elapsed
        if design.redundancy and (units := catalogue.contract.units):
            # A unit of a group cannot fail while it is under repair.
            in_repair = failures * moments(mode.repair_time)[0] / units.on_repair_clock(1.0)
            running = max(design.redundancy.units * running - in_repair, 0.0)
        return Observed(failures, running * mode.rate_factor)

    def rate(self, i: int, j: int, k: int) -> Law:
        """Return the law of a mode's failure rate, before its rate factor."""
        mode: AnyMode = self._components[i].designs[j].modes[k]
        prior, seen = law_of(mode.failure_rate or 0.0), self._installed_mode(i, j, k)
        if seen is None or (evidence := self.evidence(i, j, k)) is None or not any(evidence):
            return prior
        if (i, seen) not in self._posteriors:
            try:
                self._posteriors[i, seen] = posterior(prior, *evidence)
            except InputError:
                index = list(self._counts).index((i, seen))
                detail = "The installed design cannot have failed so often: check its failure rate"
                raise InputError(detail, "history", "failures", index, "count") from None
        return self._posteriors[i, seen]

    def rate_moments(self, i: int, j: int, k: int, mode: AnyMode) -> tuple[float, float]:
        """Return the mean and variance of that `mode`'s rate, with no law built if none is new."""
        if self.installed is None:
            return moments(mode.failure_rate or 0.0)
        law = self.rate(i, j, k)
        return law.mean, law.variance

    def integrated_rates(self) -> int:
        """Return the number of installed rates whose posteriors have no closed form."""
        if self.installed is None:
            return 0
        designs = (c.designs[j] for c, j in zip(self._components, self.installed, strict=True))
        priors = (law_of(mode.failure_rate or 0.0) for d in designs for mode in modes_of(d))
        return sum(not has_closed_posterior(prior) for prior in priors)

    def beliefs(self) -> list[RateBelief] | None:
        if self.installed is None:
            return None
        beliefs = []
        for i, (component, j) in enumerate(zip(self._components, self.installed, strict=True)):
            design = component.designs[j]
            for k, name in enumerate(mode_names(design)):
                if evidence := self.evidence(i, j, k):
                    mean, variance = moments(design.modes[k].failure_rate or 0.0)
                    after = self.rate(i, j, k)
                    beliefs.append(
                        RateBelief(
                            component=component.name,
                            mode=name,
                            failures=evidence.failures,
                            exposure=evidence.exposure,
                            prior_mean=mean,
                            prior_sd=math.sqrt(variance),
                            posterior_mean=after.mean,
                            posterior_sd=math.sqrt(after.variance),
                        )
                    )
        return beliefs

    def warnings(self) -> list[str]:
        worn = [
            self._components[i].name
            for (i, k), count in self._counts.items()
            if count and self.installed and self.evidence(i, self.installed[i], k) is None
        ]
        if not worn:
            return []
        return [
            f"The failures of {worn[0]!r} do not change its lifetime distribution, and its `age` is"
            " taken as that of its units now."
        ]
