"""Reduced-rank multinomial logit, which is the network with a linear hidden layer."""

from ...arrays import Floats
from .base import Family
from .network import Network


class ReducedRank(Network):
    @property
    def n_parameters(self) -> float:
        contrasts = self.classes - 1
        rank = min(self.nodes, self.inputs, contrasts)
        return contrasts + rank * (self.inputs + contrasts - rank)

    def activate(self, sums: Floats) -> Floats:
        return sums

    def slope(self, hidden: Floats) -> float:
        return 1.0


FAMILY = Family("reduced-rank", ReducedRank, sizes=(1, 2), size_name="rank", spline_df=(3, 6))
