"""The exact method: backward induction on the lattice of failure counts."""
