"""Fair maximal covering: leave as little as possible of the worst-off group beyond a distance.

It is the program of `_solver` with costs of 0 and 1. With one group it is the maximal covering
location problem (Church and ReVelle, 1974).

    contraction   presolve: merge clients that the same sites cover, and drop dominated sites
    annealing     a search over the lists of who covers whom
    method        the bounds of `discrete` on the contracted problem, carried back to the whole
"""
