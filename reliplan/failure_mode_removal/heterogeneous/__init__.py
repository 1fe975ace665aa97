"""For modes that differ in their repairs or in their beliefs' rates.

A period's cost then depends on each mode's shape, and not only on their total.
"""
