"""The one description of a problem: a model and its terms."""

from dataclasses import dataclass

from ._distributions.penalty import Penalty
from ._lattice.lattice import Lattice
from ._lattice.mesh import Mesh
from ._lattice.ruin import rescued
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

    def lattice(self, step: float, n_levels: int) -> Lattice:
        return rescued(self.model.lattice(step, n_levels, self.terms.penalty), self.terms.capital)

    def lattice_on(self, mesh: Mesh) -> Lattice:
        return rescued(lattice_on(mesh, self.dynamics, self.terms.penalty), self.terms.capital)
