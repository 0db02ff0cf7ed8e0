"""The one description of a problem: a model and its terms."""

from dataclasses import dataclass, replace

from ._distributions.penalty import Penalty
from ._lattice.lattice import Lattice
from ._lattice.mesh import Mesh
from ._models.dynamics import Dynamics
from ._models.motion import lattice_on
from ._models.process import Process
from ._terms import Terms


@dataclass(frozen=True)
class Problem:
    model: Process
    terms: Terms

    @property
    def dynamics(self) -> Dynamics:
        """Those of a model in continuous time."""
        assert self.model.dynamics is not None
        return self.model.dynamics

    def counting(self, penalty: Penalty) -> "Problem":
        return Problem(self.model, self.terms.counting(penalty))

    @property
    def first_extent(self) -> float:
        """A first guess at the surplus up to which the company waits."""
        return self.model.scale + self.terms.dividends.reserve

    def lattice(self, step: float, n_levels: int) -> Lattice:
        """The lattice on which every deficit is ruin, until it is given its rescues."""
        lattice = self.model.lattice(step, n_levels, self.terms.penalty)
        return lattice if lattice.terms is self.terms else replace(lattice, terms=self.terms)

    def lattice_on(self, mesh: Mesh) -> Lattice:
        return replace(lattice_on(mesh, self.dynamics, self.terms.penalty), terms=self.terms)
