"""A scikit-learn estimator. It needs the `sklearn` extra."""

import numbers
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

try:
    from sklearn.base import (
        BaseEstimator,
        ClassNamePrefixFeaturesOutMixin,
        ClusterMixin,
        TransformerMixin,
    )
    from sklearn.utils import Tags, check_random_state
    from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data
except ImportError as error:
    raise ImportError(
        'equicenter.sklearn needs scikit-learn 1.6 or later: pip install "equicenter[sklearn]"'
    ) from error

from ._distances import distances_of
from ._evaluate import evaluate
from ._model.defaults import GAP, TIME_LIMIT
from ._model.errors import InputError
from ._model.frame_review import (
    first_misplaced,
    index_of,
    review_points,
    review_row_order,
)
from ._model.inputs import as_client_weights, as_count
from ._model.patterns import rounding_floor
from ._model.problem import Problem, model_of
from ._model.slips import already_reviewed, warn_of_slip
from ._model.sources import PointSource, TableSource, in_column_order
from ._model.table_review import review_table
from ._runtime.arrays import Floats, Ints
from ._solve import solve

__all__ = ["RobustClustering"]


class RobustClustering(
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator
):
    """Clustering that minimises the cost of the worst-off group.

    Parameters
    ----------
    n_clusters : int, default=8
    z : float, default=2
        A sample costs its distance to the power z: 2 as in k-means, 1 as in k-median.
    candidates : None, "anywhere" or array, default=None
        Centres are samples (medoids), free points, or rows of this array.
    metric : str, default="euclidean"
        As in `Problem.from_points`, or "precomputed". X is then square in `fit`, and has a
        column per training sample afterwards.
    p : float, default=None
        The power of the Minkowski metric.
    aggregate : "mean" or "sum", default="mean"
        How a group's cost is made from its samples'.
    capacity : float or array, default=None
        The largest size of a cluster, in `sample_weight` or else in samples: one number, or one
        per candidate. `labels_` keeps to it, while `predict` gives the nearest centre.
    method, gap, time_limit, epsilon
        As in `solve`.
    random_state : int, RandomState or None, default=0

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_clusters, n_features), or None if precomputed
    center_indices_ : ndarray of shape (n_clusters,), or None with free centres
    labels_ : ndarray of shape (n_samples,)
    cost_ : float
        The worst group's cost.
    group_costs_ : dict of group name to cost
    lower_bound_ : float
        No choice of centres costs less.
    result_ : Result
        All that `solve` returned.
    """

    def __init__(
        self,
        n_clusters: int = 8,
        z: float = 2,
        *,
        candidates: Any = None,
        metric: str = "euclidean",
        p: float | None = None,
        aggregate: str = "mean",
        method: str = "auto",
        gap: float = GAP,
        time_limit: float | None = TIME_LIMIT,
        epsilon: float = 0.1,
        random_state: Any = 0,
        capacity: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.z = z
        self.candidates = candidates
        self.metric = metric
        self.p = p
        self.aggregate = aggregate
        self.method = method
        self.gap = gap
        self.time_limit = time_limit
        self.epsilon = epsilon
        self.random_state = random_state
        self.capacity = capacity

    def fit(
        self, X: Any, y: Any = None, sample_weight: Any = None, groups: Any = None
    ) -> "RobustClustering":
        """`groups` is a label per sample, a frame of label columns, "each", or None for one."""
        given, X = X, self._validated(X, reset=True)
        k = as_count(self.n_clusters, "n_clusters")
        if self.metric == "precomputed" and (self.candidates is not None or len(set(X.shape)) > 1):
            raise InputError(
                f"metric='precomputed' takes a square X and no candidates; X has shape {X.shape}. "
                "For other tables, use equicenter.Problem.from_matrix."
            )
        if (self.candidates is None or isinstance(self.candidates, str)) and X.shape[0] < k:
            raise InputError(f"n_samples={X.shape[0]} is below n_clusters={k}. Lower n_clusters.")
        candidates = in_column_order(self.candidates, given)
        problem = self._problem(X, k, candidates, sample_weight, groups)
        if self.capacity is not None:
            problem = replace(problem, capacity=self.capacity)
        self._review(given, problem)
        review_row_order(X=given, sample_weight=sample_weight, groups=groups)
        self.result_ = result = solve(
            problem,
            method=self.method,
            gap=self.gap,
            time_limit=self.time_limit,
            epsilon=self.epsilon,
            seed=self._seed(),
        )
        if result.status == "interrupted":  # Or a grid search would go on to its next fit.
            del self.result_
            raise KeyboardInterrupt
        points = result.center_points
        self.cluster_centers_ = points.toarray() if sparse.issparse(points) else points
        self.center_indices_ = result.centers
        self.labels_ = result.labels
        self.cost_ = result.cost
        self.group_costs_ = result.group_costs
        self.lower_bound_ = result.lower_bound
        self._n_features_out = k
        return self

    def predict(self, X: Any) -> Ints:
        """The nearest centre of each sample."""
        problem = self._against_centers(X)
        return evaluate(problem, np.arange(problem.k)).labels

    def transform(self, X: Any) -> Floats:
        """The distance from each sample to each centre."""
        problem = self._against_centers(X)
        return distances_of(model_of(problem)).block(np.arange(problem.n_clients))

    def score(self, X: Any, y: Any = None, sample_weight: Any = None, groups: Any = None) -> float:
        """Minus the worst group's cost on X, so that higher is better."""
        problem = self._against_centers(X, sample_weight, groups)
        review_row_order(X=X, sample_weight=sample_weight, groups=groups)
        return -evaluate(problem, np.arange(problem.k)).cost

    def _against_centers(self, X: Any, sample_weight: Any = None, groups: Any = None) -> Problem:
        """The problem whose only candidates are the fitted centres."""
        check_is_fitted(self, "result_")
        X = self._validated(X, reset=False)
        if self.metric == "precomputed":
            X = X[:, self.center_indices_]
        return self._problem(X, self._n_features_out, self.cluster_centers_, sample_weight, groups)

    def _problem(self, X: Any, k: int, candidates: Any, sample_weight: Any, groups: Any) -> Problem:
        weights = as_client_weights(sample_weight, X.shape[0])
        if not weights.any():
            raise InputError("Every sample_weight is zero. Give some sample a weight above 0.")
        shared = {"z": self.z, "groups": groups, "weights": weights, "aggregate": self.aggregate}
        with already_reviewed():
            if self.metric == "precomputed":
                return Problem.from_matrix(X, k, **shared)
            return Problem.from_points(
                X, k, candidates=candidates, metric=self.metric, p=self.p, **shared
            )

    def _review(self, X: Any, problem: Problem) -> None:
        """Look for slips in X as it was given, since validation strips a frame of its labels."""
        source = problem._source
        if isinstance(source, PointSource):
            sides = (X, source.clients), (self.candidates, source.candidates)
            review_points(self.metric, *sides, name="X")
        elif isinstance(source, TableSource):
            review_table(X, source, None)
            if index_of(X) is not None and first_misplaced(X.index, X.columns) is not None:
                warn_of_slip(
                    "The columns of X have the labels of its rows in another order, and column i "
                    "is taken to be sample i. Put them in the order of the rows."
                )

    def _validated(self, X: Any, *, reset: bool) -> Any:
        # An absent entry would be 0 to most of scikit-learn and unreachable to us: refuse it.
        formats = False if self.metric == "precomputed" else "csr"
        X = validate_data(
            self, X, accept_sparse=formats, dtype=[np.float64, np.float32], reset=reset
        )
        if self.metric == "precomputed":
            if 0 > X.min() >= rounding_floor(X):
                warn_of_slip(f"X has values down to {X.min():g}. Took them as rounded zeros.")
                X = np.maximum(X, 0)
            check_non_negative(X, "RobustClustering with metric='precomputed'")
        return X

    def _seed(self) -> int:
        if isinstance(self.random_state, numbers.Integral):
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(2**31 - 1))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        tags.input_tags.sparse = self.metric != "precomputed"
        return tags
