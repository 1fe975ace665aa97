"""The search for the cheapest feasible load and for the most reliable one."""
