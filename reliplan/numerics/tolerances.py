"""Every tolerance of the numerics, and what it is for. All are relative unless they say not."""

# Accuracy that results promise

# Of any figure for which nothing finer is promised; absolute for a probability.
ACCURACY = 1e-4
# Of downtime with constant repair times, of reliability allocation and of spare replacement.
HIGH_ACCURACY = 1e-6
# Of costs and downtimes where a part wears out.
WEAR_OUT_ACCURACY = 1e-3
# What a simulation allows the approximate outages of a redundant group to be off by.
REDUNDANCY_ACCURACY = 2e-2

# Equality

# Values this close are equal at a boundary, so that a change of units cannot flip a comparison.
BOUNDARY_TOLERANCE = 1e-9
# Values this close differ only by the rounding errors of a few hundred operations.
ROUNDING = 1e-13
# The rounding error of a sum or difference, beside the sizes of its terms.
SUM_ROUNDING = 1e-14
# Values of a discrete law this close are one value: the same terms, added in another order.
TIE_TOLERANCE = 1e-12

# Methods that several models share

# Of a table that stands in for a function; absolute where the function is below 1.
TABLE_ACCURACY = 1e-12
# A series over the number of renewals ends when the rest is this small beside its sum.
RENEWAL_TAIL = 1e-11

# Downtime and reliability allocation

# A probability, or a value of a generating function, that is dropped from a sum. Absolute.
NEGLIGIBLE_TERM = 1e-18
# A quantile below this share of the mean is not resolved, and gets a warning.
NEGLIGIBLE_QUANTILE = 1e-30
# An excess below this share of its threshold has lost digits, and is summed directly if it can be.
FAR_TAIL = 1e-5
# A descent on the failure rates ends when it can gain no more than this share of the cost.
DESCENT_TOLERANCE = 1e-11
# Another local minimum counts as better when it saves this share of the cost.
LEAST_GAIN = 1e-9
# Minima whose costs are this close on the coarse lattice are all followed on the fine one.
COARSE_RANKING = 3e-4
# Two corners of a settlement this close are one step to the search, where their kinks would cancel.
NARROW_LAYER = 1e-6
# A lattice whose cost is off by this share moves the minimum too little to matter.
TOLERATED_DEFECT = 1e-5
# Defect correction ends when a step promises less than this share of the cost.
CORRECTION_GAIN = 1e-7

# Design selection

# A downtime's figures are refined at most to this, where a total or a proof needs more accuracy.
FINEST_DOWNTIME_ACCURACY = 1e-8
# The chance of more rounding noise than the search allows for; its bounds are lowered to match.
UNCOVERED_NOISE = 1e-9
# A frequency is dropped where no selection's generating function is larger than this.
NEGLIGIBLE_FREQUENCY = 1e-16
# A cut's event leaves out downtimes less likely than this; the cut stays valid.
NEGLIGIBLE_IN_CUT = 1e-12
# A bound may be lowered by this share of the total, to save carrying frequencies that hardly count.
BOUND_TRUNCATION = 2e-5
# Chances of a penalty this close, absolutely, are the same on a frontier.
RISK_RESOLUTION = 1e-9
# A switch is evaluated anew unless the search puts the error of its own figure within this.
SWITCH_ACCURACY = 2e-3

# Wear-out, redundant groups and posterior rates

# The renewal equation is refined to this, in total variation and in its expected numbers.
WEAR_OUT_GOAL = 1e-5
# This allows for the rounding errors of its convolutions, which no refinement shows.
RENEWAL_NOISE = 1e-9
# An expected number of failures or replacements needs no relative accuracy below this; absolute.
NEGLIGIBLE_RENEWALS = 1e-9
# A count or a moment of failure that is less likely than this is dropped; absolute.
NEGLIGIBLE_COUNT = 1e-24
# The rounding error of a convolution by FFT, relative to its largest value.
CONVOLUTION_NOISE = 2e-15
# The share of a group's outages, and of their second moment, that extreme rates may lose.
NEGLIGIBLE_OUTAGES = 1e-14
# Of a posterior density, relative to its largest value on a panel.
POSTERIOR_TOLERANCE = 1e-10

# Redesign investment and failure-mode removal

# Counts of failures are followed until their chance is e to the minus this, or less.
TAIL_EXPONENT = 21
# An interpolant leaves an interval this narrow whole: it holds a kink or rounding noise.
NARROWEST_INTERVAL = 1e-7
# Absolute. It stands in for a cost of 0 where costs are divided by or set a scale.
TINY_COST = 1e-200
# Of the cost to go on the coarsest redesign grid, all periods together.
COARSE_GRID_TOLERANCE = 2e-3
# A redesign must save this share more than it costs, so that interpolation cannot break a tie.
REDESIGN_MARGIN = 1e-6
# An error this small beside the price of a redesign is not worth a finer grid.
NEGLIGIBLE_PRICE_SHARE = 1e-14
# Of the cost of keeping a mode, from which its thresholds are read; and the same once time is up.
THRESHOLD_TOLERANCE = 3e-5
HURRIED_THRESHOLD_TOLERANCE = 1e-2
# Of a period's interpolated cost in backward induction, and where a policy is only simulated.
PERIOD_COST_TOLERANCE = 3e-7
ROLLOUT_COST_TOLERANCE = 1e-5
# The standard error at which the simulation of a removal policy stops.
ROLLOUT_PRECISION = 1e-3
# The chance that the sampled part of a lower bound is too high.
SAMPLED_BOUND_RISK = 1e-9

# Mission loading

# Smaller absolute values are dropped: in products they would become subnormal, which is very slow.
FLUSH_TO_ZERO = 1e-130
# A smaller success probability counts as 0. It is well above FLUSH_TO_ZERO.
LEAST_SUCCESS_PROBABILITY = 1e-100
# Where success or a repair is less likely than this, unlikely transitions have to be kept.
RARE_OUTCOME = 1e-9
# The counts of failures and of repairs are each refined to this, to leave room within ACCURACY.
COUNTS_GOAL = 2e-5
# This allows for the quadrature of the renewal kernel, whose error the adjoint does not show.
KERNEL_ERROR = 1e-7
# A load this much less likely to succeed than the best is evaluated roughly, if it cannot win.
UNCOMPETITIVE_PROBABILITY = 1e-7
# An interval of loads is split while it could be better by this share. The bounds are of first
# order, so a small gap costs many evaluations. Only curves with many local optima get one, and
# the boundary of the loads that can succeed at all.
LOAD_GAP_SMOOTH = 3e-3
LOAD_GAP_OSCILLATING = 5e-5
LOAD_GAP_AT_BOUNDARY = 1e-6
# A smooth optimum is located this closely, which leaves its value right to about the square.
LOAD_OPTIMUM = 1e-6
# Loads this close are not told apart.
LOAD_RESOLUTION = 1e-10
# Results of long sums that are this close count as equal: they mark no optimum and no jump.
FLATNESS = 1e-11

# Spare replacement and estimation

# The goal of each adaptive integral. Its error estimate is cautious, so results are far closer.
SPARE_INTEGRAL_ACCURACY = 1e-9
# An integral's error that is not worth chasing, relative to the scale of its quantity.
SPARE_NEGLIGIBLE = 1e-30
# The same for a reliability curve, which needs no relative accuracy in its far tail; absolute.
SPARE_CURVE_ACCURACY = 1e-10
# The error allowed for in a lifetime's own functions.
LIFE_ROUNDING = 1e-11
# The error that the simulation's grid of equivalent ages causes in a simulated mean.
SIMULATED_AGE_ACCURACY = 1e-5
# A local minimum is found when the values in its bracket are this close.
BRACKET_RISE = 1e-10
# The same for a minimum at the end of its range, which is on a slope and so is found sooner.
BRACKET_RISE_AT_END = 1e-7
# An error in a log-likelihood that is too small to move an interval or a ranking; absolute.
LIKELIHOOD_ACCURACY = 1e-3
# Log-likelihoods this close are equal; absolute.
LIKELIHOOD_TIE = 1e-7
# How closely the logarithm of a fitted shape is located; absolute.
LOG_SHAPE_ACCURACY = 1e-9
# How closely a root of a likelihood equation is located, relative to the search's first step.
LIKELIHOOD_ROOT_ACCURACY = 1e-11
# How closely Turnbull's curve meets its optimality conditions, relative to each step's survivors.
TURNBULL_ACCURACY = 1e-6

# Standby design

# Of systems whose lifetimes are all exponential or generalized Erlang.
MARKOV_ACCURACY = 1e-8
# What sampling a network aims for, as an error of about three standard errors.
SAMPLING_ACCURACY = 5e-5
# Of a fitted curve, where `ACCURACY` is promised.
CURVE_TOLERANCE = 1e-7
# Of a curve that must give `MARKOV_ACCURACY`, or an error below `BOUNDARY_TOLERANCE` for a proof.
FINE_CURVE_TOLERANCE = 3e-11
# Of a curve whose variance is small beside its squared mean. Rounding allows no finer one.
FINEST_CURVE_TOLERANCE = 1e-12
# The rounding error of an interpolating polynomial, relative to its largest value.
POLYNOMIAL_ROUNDING = 2e-15
# A panel this narrow, relative to its time, holds a jump or a pole and is not split.
NARROWEST_PANEL = 1e-11
# The error that is accepted for smoothing over hundreds of small jumps.
JUMP_SMOOTHING = 1e-5
# A curve keeps its relative accuracy down to a floor, which is lowered if the result lies below it.
# These are the first floors of a survival function, of a distribution function, and of one that is
# too slow to compute twice; and the last floor of any. All are absolute.
SURVIVAL_FLOOR = 1e-3
DISTRIBUTION_FLOOR = 1e-4
SAMPLING_FLOOR = 1e-18
LEAST_FLOOR = 1e-30
# A lifetime's survival function is taken as 0 from where it is this small; absolute.
NEGLIGIBLE_SURVIVAL = 1e-70
# A bound in the search is weakened by this much, which is more than its rounding error.
BOUND_MARGIN = 1e-11
