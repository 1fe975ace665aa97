"""Reliability decisions for capital goods.

Each model is a package with `evaluate`, `optimize` and `simulate`, and needs no server.
"""

__version__ = "0.1.0"
