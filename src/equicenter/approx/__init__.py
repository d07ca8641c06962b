"""The steps of Abbasi et al., "Parameterized Approximation for Robust Clustering in Discrete
Geometric Spaces" (arXiv:2305.07316). `solve` chains them as "epas", "closure" and "projection".
"""

from ._bicriteria import Bicriteria, bicriteria
from ._closure import midpoint_closure
from ._leaders import leader_search
from ._nets import Net, net

__all__ = ["Bicriteria", "Net", "bicriteria", "leader_search", "midpoint_closure", "net"]
