"""The Lagrangian relaxation, from which every certificate comes.

In the program of `_solver`, give the constraint of group g a multiplier λ[g] ≥ 0, with Σ λ = 1,
and the assignment constraint of client p a price v[p]. With u = W·λ, what is left is

    L(λ, v) = Σ_p v[p] + min Σ_pf (u[p] · c(p,f) − v[p]) · x[p,f]    over x ≤ y and plans y.

An open facility f takes every client whose reduced cost u[p] · c(p,f) − v[p] is negative, so

    gain(f) = Σ_p max(0, v[p] − u[p] · c(p,f))
    L(λ, v) = Σ v − the gains of the best k facilities.

Any λ and v give a lower bound, and the best give that of the linear program. For one group this
is the relaxation of Cornuéjols, Fisher and Nemhauser (1977). A cutoff T strengthens it: a plan
cheaper than T cannot use a pair that costs some group T by itself, so min(T, L) still holds with
those pairs left out.

    pricing             L on the full input, in float64: the bound that is reported
    volume              the steps that maximise L, on neighbour lists
    relaxation          setting those steps up, and sharing them among the cores
    column_generation   the two in turn, bringing in the candidates that pricing favours
"""
