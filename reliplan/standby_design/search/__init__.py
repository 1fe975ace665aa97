"""The search for the best design: local search, then branch and bound, then the Pareto front."""
