"""The solver for socially fair facility location. `driver.Request.run` is the way in.

    minimise  t
    such that t ≥ Σ_p W[p,g] · Σ_f c(p,f) · x[p,f]    for each group g
              Σ_f x[p,f] = 1                          for each client p
              x[p,f] ≤ y[f]                           for each pair
              Σ_f y[f] = k,  y[f] = 1 if f is kept,   x ≥ 0,  y ∈ {0, 1}

y opens facilities, which the code calls candidates or sites, and x assigns clients. With one
group this is the p-median problem, and with a group per client the p-center problem.

A method improves an `Incumbent`. These are the methods, and other packages are their parts:

    discrete     listed candidates: `heuristics` find plans, `lagrangian` bounds them, and
                 `exact` closes the gap, all on what `reduction` keeps of the problem;
                 `covering` decides feasibility and k-center
    coverage, kolm_pollak   other costs of a pair, which `listed` chooses and `discrete` solves
    capacitated  a knapsack at each site, after `listed` has solved the problem without capacities
    continuous   centres anywhere, which `boxes` bounds; also a first try for very many candidates
    blockwise    clients on other machines: `discrete` on an aggregation of them
"""
