"""For a few modes: backward induction on a grid that has an axis of failure counts for each."""
