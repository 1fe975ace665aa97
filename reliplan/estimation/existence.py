"""Whether a two-parameter likelihood has a maximum, as far as the records show without a search.

Without late entry, the Weibull, lognormal and log-logistic log-likelihoods are concave in suitable
parameters, and the conditions here are then necessary and sufficient (Silvapulle and Burridge,
1986). Otherwise they are necessary, and the search finds the remaining cases at its edges.
"""

import numpy as np

from reliplan.estimation.sample import Sample


def why_no_shape(sample: Sample) -> str | None:
    """Say why no family with two parameters can be fitted, if none can."""
    # A unit that failed before its first inspection was never seen to survive any age.
    last_working = sample.worked_to[sample.worked_to > sample.entries].max()
    first_failed = sample.times[sample.failed].min()
    if last_working <= first_failed:
        if not sample.interval_failures:
            return (
                "Two parameters need failures at two different times, or a survivor that is older"
                " than the failures"
            )
        return (
            f"Every failure may have come at about the age {first_failed:g}, and no unit is known"
            " to have worked beyond it, so the records do not show how widely lifetimes spread"
        )
    if _failures_do_not_rise_with_age(sample):
        return (
            "Each unit was inspected once, and those found failed were on the whole no older than"
            " those found working, so the likelihood keeps rising as the distribution widens"
        )
    return None


def _failures_do_not_rise_with_age(sample: Sample) -> bool:
    """Compare the geometric mean ages, where every record is left- or right-censored."""
    if sample.entries.any() or sample.worked_to[sample.failed].any():
        return False
    failed, working = (
        np.average(np.log(sample.times[which]), weights=sample.counts[which])
        for which in (sample.failed, ~sample.failed)
    )
    return bool(failed <= working)
