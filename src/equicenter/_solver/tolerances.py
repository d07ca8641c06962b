"""How the solver allows for rounding. All are relative; docs/certificate.md lists them."""

# Costs and bounds are sums that round differently, so a bound steps back by this share of Σ v.
ROUNDING = 1e-12
# A cutoff stands this far below a pair's cost, so that every program agrees on which side it is.
CUTOFF_MARGIN = 1e-9
# A smaller improvement of a plan may be rounding: in a fresh sum, and in one that has been
# updated through many swaps.
LEAST_IMPROVEMENT = 1e-11
LEAST_RUNNING_IMPROVEMENT = 1e-9
# A candidate that the averaged fractional plan opens less than this counts as closed: when
# ranking candidates, and when choosing a set to branch on.
LEAST_SHARE = 1e-3
LEAST_BRANCHING_SHARE = 0.02
