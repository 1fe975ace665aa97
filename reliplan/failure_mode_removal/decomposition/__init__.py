"""For many modes: a policy and a lower bound, both from problems that split by mode."""
