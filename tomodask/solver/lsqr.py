"""LSQR (Paige and Saunders 1982), in steps, with the products left to the caller.

The caller keeps the long vector u, and never normalises it. It starts with u = b. After that, each
step asks for u <- A v - c u. Both times it reports |u|^2 and A'u, so one pass over the matrix, or
one round trip to the workers, does both products.
"""

import math

import numpy as np

from tomodask.arrays import Floats
from tomodask.kernels import kernel


class Lsqr:
    """Minimises |A x - b| until |A'r| <= tolerance |A| |r|, or |r| <= tolerance^2 |b|."""

    def __init__(
        self, norm_squared: float, adjoint: Floats, tolerance: float, max_iterations: int
    ) -> None:
        self.solution = np.zeros(len(adjoint))
        self.iterations = 0
        self.v = np.zeros(len(adjoint))
        self._tolerance, self._max_iterations = tolerance, max_iterations
        self._beta = self._first_norm = self.residual_norm = math.sqrt(norm_squared)
        self._alpha = _next_direction(adjoint, self._beta, self.v)
        self._w = self.v.copy()
        self._rho_bar = self._alpha
        self._matrix_norm_squared = 0.0
        self.converged = self._alpha == 0

    @property
    def finished(self) -> bool:
        return self.converged or self.iterations >= self._max_iterations

    @property
    def c(self) -> float:
        return self._alpha / self._beta

    def step(self, norm_squared: float, adjoint: Floats) -> None:
        """Take |u|^2 and A'u for u <- A v - c u."""
        if not math.isfinite(norm_squared):
            raise FloatingPointError("the linear system holds a value that is not finite")
        self._beta = math.sqrt(norm_squared)
        self._matrix_norm_squared += self._alpha**2 + norm_squared
        self._alpha = _next_direction(adjoint, self._beta, self.v)

        rho = math.hypot(self._rho_bar, self._beta)
        cosine, sine = self._rho_bar / rho, self._beta / rho
        length = cosine * self.residual_norm / rho
        _advance(self.solution, self._w, self.v, length, sine * self._alpha / rho)
        self._rho_bar = -cosine * self._alpha
        self.residual_norm *= sine
        self.iterations += 1
        self.converged = (
            self._alpha * abs(cosine) <= self._tolerance * math.sqrt(self._matrix_norm_squared)
            or self.residual_norm <= self._tolerance**2 * self._first_norm
        )


@kernel
def _next_direction(adjoint: Floats, beta: float, v: Floats) -> float:
    """Set alpha v = A'u / beta - beta v, with v of unit length. Return alpha."""
    if beta == 0:
        return 0.0
    total = 0.0
    for i in range(len(v)):
        v[i] = adjoint[i] / beta - beta * v[i]
        total += v[i] * v[i]
    alpha = math.sqrt(total)
    if alpha > 0:
        for i in range(len(v)):
            v[i] /= alpha
    return alpha


@kernel
def _advance(solution: Floats, w: Floats, v: Floats, length: float, turn: float) -> None:
    for i in range(len(v)):
        solution[i] += length * w[i]
        w[i] = v[i] - turn * w[i]
