"""exp(τA) by SLEPc's MFN, one vector at a time.

MFN's default solver, `krylov`, reports convergence on wrong answers when ‖τA‖ is large. So it is
never given such a matrix: advection goes to `expokit`, which controls its error in substeps, and
stiff diffusion is shifted and inverted to an operator of norm one.
"""

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.linalg import Solver
from fegraph.errors import FegraphError
from fegraph.exponential.generator import Generator
from fegraph.runtime.stack import PETSc, SLEPc

#: Above this ‖τA‖, a self-adjoint generator is shifted and inverted. Here the Chebyshev series has 39 terms, as the
#: series in the resolvent always has. For MFN it matters little: from 5 to 400, a graph took 48 or 62 products.
STIFF = 40.0
#: The c and the terms of `_exponential_of_series`. It errs by 7e-15 on real eigenvalues; with 22 terms, by 4e-14.
_SHIFT = 20.0
_TERMS = 24
#: The most radians in one call of `expokit`. Its error grows like their square.
_TURN = 300.0


class _Scaled:
    """The shell matrix factor · D S⁻¹ K D⁻¹. The scaling D = diag(M)^½ makes it nearly normal."""

    def __init__(self, generator: Generator, solver: Solver, factor: float, bound: float) -> None:
        self.stiffness = generator.stiffness
        self.solver = solver
        self.bound = bound
        self.work = self.stiffness.createVecs()
        self.left, self.right = self.stiffness.createVecs()
        self.left.array[:] = factor * np.sqrt(generator.mass_diagonal)
        self.right.array[:] = 1 / np.sqrt(generator.mass_diagonal)

    def mult(self, _: PETSc.Mat, vector: PETSc.Vec, result: PETSc.Vec) -> None:
        result.pointwiseMult(vector, self.right)
        self.stiffness.mult(result, self.work[0])
        self.solver.solve(*self.work)
        result.pointwiseMult(self.work[1], self.left)

    def norm(self, *_: object) -> float:
        return self.bound


class Mfn:
    """The reference propagator. Collective."""

    def __init__(self, generator: Generator, tau: float) -> None:
        self._generator = generator
        self._substeps = 1 + int(tau * generator.frequency / _TURN)
        tau /= self._substeps
        self._scale = np.sqrt(generator.mass_diagonal)
        self._mfn = SLEPc.MFN().create(generator.comm)
        # Unlike processors would round the small exponential differently, and might choose other substeps.
        self._mfn.getFN().setParallel(SLEPc.FN.ParallelType.SYNCHRONIZED)
        self._objects = [self._mfn]
        self._solver: Solver | None = None
        inverted = not generator.frequency and tau * generator.decay > STIFF
        if inverted:
            self._solver = generator.system.solver(1.0, tau / _SHIFT)
            context = _Scaled(generator, self._solver, tau / _SHIFT, 1.0)
            self._mfn.setType("krylov")
            self._exponential_of_series(self._mfn.getFN())
        else:
            context = _Scaled(generator, generator.mass_solver, -tau, tau * generator.bound)
            self._mfn.setType("expokit")
            self._mfn.getFN().setType("exp")
        if inverted or not generator.has_diagonal_mass:
            matrix = PETSc.Mat().createPython(generator.stiffness.sizes, context, comm=generator.comm)
            matrix.setUp()
        else:
            matrix = generator.stiffness.copy()
            context.left.array[:] = -tau / self._scale
            matrix.diagonalScale(context.left, context.right)
        self._vectors = matrix.createVecs()
        self._objects += [matrix, *self._vectors, *context.work, context.left, context.right]
        self._mfn.setOperator(matrix)
        self._mfn.setDimensions(min(24 if inverted else 30, generator.space.size + 1))
        self._mfn.setTolerances(1e-13, 20 if inverted else int(1000 + 10 * tau * generator.bound))

    def _exponential_of_series(self, function: SLEPc.FN) -> None:
        """For W = I − (I − τA/c)⁻¹, τA = −c (W + W² + …)."""
        series, exponential = (SLEPc.FN().create(self._generator.comm) for _ in range(2))
        series.setType("rational")
        series.setRationalNumerator([-_SHIFT] * _TERMS + [0.0])
        exponential.setType("exp")
        function.setType("combine")
        function.setCombineChildren(SLEPc.FN.CombineType.COMPOSE, series, exponential)
        self._objects += [series, exponential]

    def __call__(self, block: Array) -> Array:
        start, end = self._vectors
        for column in block.T:
            for _ in range(self._substeps):
                start.array[:] = self._scale * column
                # MFN refuses a zero vector, and its error control is absolute.
                if length := start.norm():
                    start.scale(1 / length)
                    self._solve(start, end)
                    column[:] = length * end.array_r / self._scale
        return block

    def _solve(self, start: PETSc.Vec, end: PETSc.Vec) -> None:
        try:
            self._mfn.solve(start, end)
            # The start has norm one. exp(τA) contracts in the mass norm, from which this one is not far.
            sound = self._mfn.getConvergedReason() > 0 and end.norm() < 1e3
        except PETSc.Error:
            sound = False
        if not sound:
            raise FegraphError("SLEPc's MFN did not converge. Use a smaller --tau, or another --propagator.")

    def close(self) -> None:
        if self._solver:
            self._solver.close()
        for item in self._objects:
            item.destroy()
