"""Beyond the lattice: a policy and a lower bound, both from problems that split by mode."""
