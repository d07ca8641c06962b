"""A bound that holds wherever the centres stand, and so for any candidates too.

With multipliers λ, u = Wλ and a price v[p] for each client, let

    gain(x) = Σ_p max(0, v[p] − u[p] · c(p,x))

If G ≥ gain(x) at every point x, no plan costs less than Σ v − k·G. This is the dual of set
partitioning over clusters (Aloise, Hansen and Liberti, 2012), with the groups priced in.

    space        coordinates in which a pair costs a power of a norm, and the spectral bound
    pool         the prices, by column generation
    levels       the same on an aggregation, where clients are many
    splitting    G, by branch and bound over boxes, each bounded by `box_gain`
    bound        the order in which these run, and when to give up
"""
