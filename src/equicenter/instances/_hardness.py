"""Multi-coloured independent set, as discrete k-center (Abbasi et al., Theorem 1.1)."""

import itertools
import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._model.errors import InputError
from .._model.inputs import as_count, as_real
from .._model.memory import require_memory
from .._model.problem import Problem
from .._runtime.arrays import Array, Floats, frozen

_LEAST_CLASSES = 3  # With two, both centres can stand in one class and reach everything.
_NO_GAP = 0.1  # The imbalance at which the two costs meet.


@dataclass(frozen=True, eq=False, repr=False)
class HardInstance:
    """The optimum is at most `yes_cost` if the graph has an independent set with a vertex from
    every class, and at least `no_cost` if it has none. Costs are radius^q.

    `points` are the clients. The first of them are the candidates, which stand for `vertices`;
    a vertex that the reduction added is None. `eta` is the code's measured imbalance.
    """

    problem: Problem
    yes_cost: float
    no_cost: float
    points: Floats
    vertices: tuple[Any, ...]
    eta: float

    def __repr__(self) -> str:
        return f"HardInstance({self.problem!r}, yes_cost={self.yes_cost}, no_cost={self.no_cost})"


def hard_k_center(
    classes: Iterable[Iterable[Hashable]],
    edges: Iterable[Iterable[Hashable]],
    *,
    q: float = 2,
    eta: float = 0.0,
    seed: int = 0,
) -> HardInstance:
    """A k-center problem in ℓ_q whose optimum tells whether one vertex can be picked from each
    of the `classes` with none of the `edges` among them.

    With `eta` = 0 the vertices get Hadamard words, whose length grows with their number. Below
    0.1, they get words of a random linear code of logarithmic length, drawn from `seed`.
    """
    q, seed = as_real(q, "q", 1), as_count(seed, "seed", 0)
    if as_real(eta, "eta") >= _NO_GAP:
        raise InputError(f"eta is {eta!r}, which leaves no gap. Choose it below {_NO_GAP}.")
    vertices, colors, pairs = _completed(*_numbered(classes, edges))
    k, bits = int(colors.max()) + 1, len(vertices).bit_length()
    length = 2**bits if eta == 0 else math.ceil((bits + 2) * math.log(2) / 2 / max(eta, 1e-9) ** 2)
    require_memory(
        24 * (len(vertices) + len(pairs)) * k * length,
        f"An instance of {len(vertices) + len(pairs):,} points in {k * length:,} dimensions",
        "Use a smaller graph, or an eta nearer to 0.1.",
    )
    words = balanced_code(len(vertices), length, eta, np.random.default_rng(seed))
    blocks = np.zeros((len(vertices) + len(pairs), k, length))
    blocks[np.arange(len(vertices)), colors] = words
    for ends in pairs.T:
        blocks[len(vertices) + np.arange(len(pairs)), colors[ends]] = 1 - words[ends]
    points = frozen(blocks.reshape(len(blocks), -1))
    problem = Problem.from_points(
        points, k, candidates=points[: len(vertices)], metric="minkowski", p=q, z=q, groups="each"
    )
    off = imbalance(words)
    yes_cost, no_cost = length + 2 * off, 1.5 * length - 3 * off
    return HardInstance(problem, yes_cost, no_cost, points, tuple(vertices), off / length)


def balanced_code(count: int, length: int, eta: float, rng: np.random.Generator) -> Array:
    """Words of a linear code, for the messages from 1 to `count`, that pass `imbalance`."""
    bits = np.arange(count.bit_length())
    messages = np.arange(1, count + 1)[:, None] >> bits & 1
    while True:  # Hadamard words always pass, and random ones at least half of the time.
        if eta == 0:
            generator = np.arange(length) >> bits[:, None] & 1
        else:
            generator = rng.integers(2, size=(len(bits), length))
        words = messages @ generator % 2
        if imbalance(words) <= eta * length:
            return words


def imbalance(words: Array) -> float:
    """The most by which a word's weight, or the distance of two, is off half the length."""
    signs = np.vstack([1.0 - 2 * words, np.ones(words.shape[1])])
    agreements = signs @ signs.T
    np.fill_diagonal(agreements, 0)
    return float(np.abs(agreements).max()) / 2


def _numbered(classes: Any, edges: Any) -> tuple[list[Any], list[int], set[tuple[int, int]]]:
    """The vertices, the class of each, and the edges as pairs of positions."""
    try:
        members, ends = [list(each) for each in classes], [tuple(edge) for edge in edges]
        vertices = [vertex for each in members for vertex in each]
        position = {vertex: i for i, vertex in enumerate(vertices)}
        unknown = [vertex for edge in ends for vertex in edge if vertex not in position]
    except TypeError:
        raise InputError(
            "classes must be a list of lists of vertices, and edges a list of pairs of them. "
            "A vertex is a number or a name."
        ) from None
    if not members or not all(members):
        which = f"classes[{members.index([])}]" if members else "classes"
        raise InputError(f"{which} is empty. Give at least one class, and a vertex in each.")
    if len(position) < len(vertices):
        twice = next(vertex for i, vertex in enumerate(vertices) if position[vertex] != i)
        raise InputError(f"The vertex {twice!r} is listed twice. Put it in one class, once.")
    if unknown:
        raise InputError(f"An edge ends at {unknown[0]!r}, which is in no class. Add it to one.")
    colors = [color for color, each in enumerate(members) for _ in each]
    pairs = set()
    for edge in ends:
        if len(edge) != 2:
            raise InputError(f"The edge {edge!r} is not a pair. Give its two vertices.")
        first, second = sorted(position[vertex] for vertex in edge)
        if colors[first] == colors[second]:
            raise InputError(
                f"The edge {edge!r} lies within one class. Leave it out: only one vertex of a "
                "class is picked anyway."
            )
        pairs.add((first, second))
    return vertices, colors, pairs


def _completed(
    vertices: list[Any], colors: list[int], pairs: set[tuple[int, int]]
) -> tuple[list[Any], Array, Array]:
    """Make up three classes, and give each a vertex adjacent to all of the other classes.

    Those force a centre into every class, and are in no independent set themselves.
    """
    colors = [*colors, *range(colors[-1] + 1, _LEAST_CLASSES)]
    first_added = len(colors)
    colors += range(colors[-1] + 1)
    forcing = itertools.product(range(len(colors)), range(first_added, len(colors)))
    pairs = pairs | {(u, v) for u, v in forcing if u < v and colors[u] != colors[v]}
    added = [None] * (len(colors) - len(vertices))
    return [*vertices, *added], np.array(colors), np.array(sorted(pairs))
