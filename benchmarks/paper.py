"""The paper's methods beside "auto", the coreset, and centres anywhere.

python benchmarks/paper.py --data DIR [methods] [coreset] [anywhere]
"""

from functools import cache, partial

import numpy as np
from datasets import adult
from harness import print_table, run_tables, timed

import equicenter as ec

LIMIT = 60


@cache
def compile_kernels():
    """So that no timing includes compiling or loading."""
    town = ec.instances.town(25_000)
    ec.solve(town.problem(3, candidates=100), method="epas", epsilon=1)
    ec.solve(town.problem(2, candidates="anywhere"), method="local")
    ec.solve(synthetic_clusters(100, 30, 2), method="closure")


def adult_sample(data):
    points, labels = adult(data)
    rows = np.random.default_rng(0).choice(len(points), 2000, replace=False)
    groups = {name: np.asarray(labels[name])[rows] for name in labels}
    return ec.Problem.from_points(
        points[rows], 5, candidates=points[rows[:200]], z=2, groups=groups
    )


def synthetic_clusters(n, dimensions, k):
    """Twelve Gaussian clusters, as far apart as they are wide, with four groups spread unevenly."""
    rng = np.random.default_rng(0)
    cluster = rng.integers(12, size=n)
    points = rng.normal(size=(12, dimensions))[cluster] + rng.normal(size=(n, dimensions))
    groups = np.where(rng.random(n) < 0.6, cluster % 4, rng.integers(4, size=n))
    return ec.Problem.from_points(points, k, groups=groups)


def method_rows(data):
    wide = ("closure", "projection")
    town = ec.instances.town(100_000).problem(4, candidates=500)
    cases = [
        ("Synthetic town, 100,000 × 500, k = 4, ε = 0.25", town, ("epas",), 0.25),
        ("Adult, 2,000 × 200, k = 5, z = 2, ε = 0.1", adult_sample(data), wide, 0.1),
        (
            "Synthetic, 2,000 × 2,000 in 500 dimensions, k = 5, ε = 0.1",
            synthetic_clusters(2000, 500, 5),
            wide,
            0.1,
        ),
    ]
    for name, problem, methods, epsilon in cases:
        for method in (*methods, "auto"):
            result, seconds = timed(
                partial(ec.solve, problem, method=method, epsilon=epsilon, time_limit=LIMIT)
            )
            ec.verify(problem, result)
            yield (
                name,
                method,
                f"{result.cost:.5g}",
                f"{result.lower_bound:.5g}",
                f"{result.cost / result.lower_bound:.4f}",
                "none" if result.guarantee is None else f"{result.guarantee:.4g}",
                f"{seconds:.1f}",
                " ".join(result.notes),
            )


def methods(data):
    header = ("Case", "Method", "Cost", "Bound", "Cost / bound", "Guarantee", "Seconds", "Steps")
    compile_kernels()
    print_table(header, method_rows(data))


def coreset_rows():
    town, rng = ec.instances.town(1_000_000), np.random.default_rng(0)
    for candidates, radius in ((None, "tight"), (500, "tight"), (500, "paper")):
        problem = town.problem(5, candidates=candidates)
        core, seconds = timed(partial(ec.coreset, problem, 0.1, radius=radius))
        plans = [rng.choice(problem.n_candidates, 5, replace=False) for _ in range(20)]
        ratios = [ec.evaluate(core.problem, x).cost / ec.evaluate(problem, x).cost for x in plans]
        yield (
            f"{problem.n_candidates:,}",
            radius,
            f"{len(core.clients) / problem.n_clients:.2%}",
            f"{core.movement / core.lower_bound:.2%}",
            f"{np.abs(np.array(ratios) - 1).max():.3%}",
            f"{seconds:.1f}",
        )


def coreset(_):
    compile_kernels()
    print("Coreset of 1,000,000 synthetic town points, k = 5, z = 1, ε = 0.1\n")
    errors = ("Movement / bound", "Largest error on 20 random plans")
    print_table(("Candidates", "Radius", "Kept", *errors, "Seconds"), coreset_rows())


def anywhere_rows(data):
    from sklearn.cluster import KMeans

    points, labels = adult(data)
    problem = ec.Problem.from_points(points, 10, candidates="anywhere", z=2, groups=labels)
    for method in ("auto", "local"):
        result, seconds = timed(partial(ec.solve, problem, method=method, time_limit=LIMIT))
        yield method, f"{result.cost:.5f}", f"{result.lower_bound:.4g}", f"{seconds:.1f}"
    fitted, seconds = timed(partial(KMeans(10, n_init=10, random_state=0).fit, points))
    cost = ec.evaluate(problem, fitted.cluster_centers_).cost
    yield "scikit-learn KMeans, 10 starts", f"{cost:.5f}", "none", f"{seconds:.1f}"


def anywhere(data):
    header = ("Method", "Worst group", "Bound", "Seconds")
    compile_kernels()
    print("Adult, k = 10, z = 2, centres anywhere\n")
    print_table(header, anywhere_rows(data))


if __name__ == "__main__":
    run_tables(__doc__, {"methods": methods, "coreset": coreset, "anywhere": anywhere})
