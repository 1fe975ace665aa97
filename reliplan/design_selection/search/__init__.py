"""The search for the cheapest selection.

An objective prices many selections at once, in a way that can only understate their totals. Every
selection that it leaves within the gap is priced again by the evaluator. The others are ruled out
in sets, by lower bounds of one of two kinds:

- `branch_and_cut` uses cuts that are linear in the choices. It serves convex settlements, and the
  approximate methods under any.
- `iterative_deepening` uses an information relaxation, which holds under caps and steps too.

`two_phase` builds on them for a limit on the chance of a penalty, and for the frontier.
"""
