"""Every tolerance of the numerics, and what it is for. All are relative unless they say not."""

# Accuracy that results promise

# Of any figure for which nothing finer is promised; absolute for a probability.
ACCURACY = 1e-4
# Of downtime with constant repair times, of reliability allocation and of spare replacement.
HIGH_ACCURACY = 1e-6

# Equality

# Values this close are equal at a boundary, so that a change of units cannot flip a comparison.
BOUNDARY_TOLERANCE = 1e-9
# Values this close differ only by the rounding errors of a few hundred operations.
ROUNDING = 1e-13

# Chebyshev panels

# Of a table that stands in for a function; absolute where the function is below 1.
TABLE_ACCURACY = 1e-12

# General methods and distributions

# Downtime and reliability allocation

# Design selection

# Redesign investment and failure-mode removal

# Mission loading

# Spare replacement and estimation

# Standby design
