"""The uninformed player's optimal strategy, and what that guarantees, in the core's sign.

Its state is a *promise*: the dual vector of a belief (a subgradient of V in p), which holds what
each type will pay at least.
"""
