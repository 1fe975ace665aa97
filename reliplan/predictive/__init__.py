"""What a gamma belief predicts for a contract: the part that redesign and removal share.

Under the belief Gamma(α, rate β), the failures in a time L are negative binomial with *shape* α
and *odds* u = L / β. Their mean is α u, and their variance α u (1 + u).
"""
