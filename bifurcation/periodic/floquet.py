"""Floquet multipliers that stay right on stiff and on very unstable cycles.

The collocation that finds a cycle does not damp fast modes, so the linearized flow is integrated
anew by Radau IIA, which does. Its steps are never all multiplied out, since a multiplier of 1e15
would drown one near 1. The direction of the flow, whose multiplier is 1, is left out.
"""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from bifurcation.periodic import sparse_solver
from bifurcation.periodic.collocation import collocation_points
from bifurcation.periodic.orbit import DEGREE, Orbit
from bifurcation.system.vector_field import VectorField
from mesocore.units import Floats

_STAGES = 5
_PLACES = (np.sort(legendre.legroots([0] * (_STAGES - 1) + [-1, 1]).real) + 1) / 2
_POWERS = np.arange(1, _STAGES + 1)
_VANDERMONDE = _PLACES[:, None] ** (_POWERS - 1)
_TABLEAU = (_PLACES[:, None] ** _POWERS / _POWERS) @ np.linalg.inv(_VANDERMONDE)
_GAUSS_WEIGHTS = legendre.leggauss(DEGREE)[1] / 2
_LONGEST_STEP = 2.0  # rate times step that is followed to six digits
_STEPS_FOR_DECAY, _MOST_STEPS = 4, 200  # in one interval of the mesh
_LARGEST_LOG = 690.0


@dataclass(frozen=True, eq=False)
class Linearization:
    """The variational equation along `orbit`, with states in units of `sizes` and time in cycles.

    `scaled_period` is the cycle's length in the field's own time.
    """

    field: VectorField
    orbit: Orbit
    parameters: Floats
    scaled_period: float
    sizes: Floats

    def velocity(self, phases: Floats) -> Floats:
        return self.scaled_period * self.field(self._points(phases)) / self.sizes

    def jacobian(self, phases: Floats) -> Floats:
        ratios = self.scaled_period * self.sizes / self.sizes[:, None]
        return self.field.jacobian(self._points(phases)) * ratios

    def _points(self, phases: Floats) -> Floats:
        return self.field.points(self.orbit(phases), self.parameters, phases)

    def steps(self, mesh: Floats) -> tuple[Floats, Floats]:
        """A refinement of `mesh`, and the matrix that carries a deviation over each interval."""
        counts = self._steps_needed(mesh)
        places = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), mesh)
        widths = np.diff(places)
        count = 1 + len(widths) * self.field.n**2 // 200_000
        batches = [k for k in np.array_split(np.arange(len(widths)), count) if len(k)]
        return places, np.concatenate([self._radau(places[k], widths[k]) for k in batches])

    def _steps_needed(self, mesh: Floats) -> np.ndarray:
        widths = np.diff(mesh)
        jacobian = self.jacobian(mesh[:-1] + widths / 2) * widths[:, None, None]
        fourth = np.linalg.matrix_power(jacobian, 4)
        needed = np.sqrt((fourth**2).sum(axis=(1, 2))) ** (1 / 4) / _LONGEST_STEP
        if (stiff := needed > _STEPS_FOR_DECAY).any():
            rates = np.linalg.eigvals(jacobian[stiff])
            matter = np.where(rates.real > -np.abs(rates) / 2, np.abs(rates), 0.0)
            if rates.real.max(axis=1).clip(min=0).sum() > 1:
                # Growth elsewhere may undo a decay, as on a canard, so the weakest must be right.
                weakest = np.sort(np.abs(rates), axis=1)[:, 0 if self.field.driven else 1]
                matter = np.maximum(matter, weakest[:, None])
            needed[stiff] = (matter.max(axis=1) / _LONGEST_STEP).clip(_STEPS_FOR_DECAY, _MOST_STEPS)
        return np.ceil(needed).astype(int).clip(min=2)

    def _radau(self, starts: Floats, widths: Floats) -> Floats:
        n = self.field.n
        jacobian = self.jacobian(starts[:, None] + widths[:, None] * _PLACES)
        jacobian *= widths[:, None, None, None]
        if pattern := sparse_solver.pattern_of(jacobian):
            steps = [sparse_solver.runge_kutta_step(x, _TABLEAU, pattern) for x in jacobian]
            return np.array(steps)
        system = -_TABLEAU[:, None, :, None] * jacobian.swapaxes(1, 2)[:, None]
        system = system.reshape(len(widths), _STAGES * n, _STAGES * n)
        np.einsum("kii->ki", system)[...] += 1
        return np.linalg.solve(system, np.tile(np.eye(n), (_STAGES, 1))[None])[:, -n:]

    def multipliers(self) -> np.ndarray:
        """The Floquet multipliers by falling size, without the trivial 1 of an undriven cycle."""
        if self.field.n == (1 if self.field.driven else 2):
            # Liouville's formula is exact, even on a canard.
            traces = np.trace(self.jacobian(collocation_points(self.orbit)[0]), axis1=-2, axis2=-1)
            return _bounded_exp(np.array([self.orbit.widths @ traces @ _GAUSS_WEIGHTS + 0j]))
        places, factors = self.steps(self.orbit.mesh)
        if not np.isfinite(factors).all():
            raise np.linalg.LinAlgError
        if self.field.driven:
            return product_eigenvalues(_merged(factors)[1])
        return _beside_flow(factors, self.velocity(places[:-1]))


def _merged(factors: Floats, cuts: Container[int] = ()) -> tuple[list[int], Floats]:
    """Products of runs of factors, each cut short before it loses digits; and where they begin."""
    starts, products, least = [0], [factors[0]], 1.0
    for k, factor in enumerate(factors[1:], 1):
        size = np.abs(products[-1]).max()
        least = min(least, size)
        if size > 100 * least or size < 1e-3 or k in cuts:
            starts.append(k)
            products.append(factor)
            least = 1.0
        else:
            products[-1] = factor @ products[-1]
    return starts, np.array(products)


def _beside_flow(factors: Floats, speeds: Floats) -> np.ndarray:
    """The product's eigenvalues, without the one that belongs to the direction of `speeds`."""
    fastest = int((speeds**2).sum(axis=1).argmax())  # its direction is the best known
    factors, speeds = (np.roll(x, -fastest, axis=0) for x in (factors, speeds))
    products = _merged(factors)[1]
    if len(products) < 6:
        every = product_eigenvalues(products)
        gaps = np.sort(np.abs(every - 1))
        if gaps[0] < 1e-6 and gaps[1] > 0.1:
            return np.delete(every, np.abs(every - 1).argmin())
    # At a fold, a saddle or a canard, that 1 is ill-conditioned. So keep to planes across the
    # flow, and return to one whenever what lies in them has shrunk or grown by much.
    planes = np.linalg.qr(speeds[..., None], mode="complete").Q[..., 1:]
    starts, products = _merged(factors, set(_merged(_across(planes, factors))[0]))
    return product_eigenvalues(_across(planes[starts], products))


def _across(planes: Floats, factors: Floats) -> Floats:
    return np.roll(planes, -1, axis=0).swapaxes(1, 2) @ factors @ planes


def product_eigenvalues(factors: Floats) -> np.ndarray:
    """The eigenvalues of ... factors[1] factors[0], by falling size, without that product.

    Orthogonal iteration around the ring splits it into blocks of eigenvalues of like size.
    """
    n = factors.shape[-1]
    frame, edges, turn = np.eye(n), [0, n], np.eye(n)
    if np.log(np.abs(factors).max(axis=(1, 2)).clip(min=1)).sum() > np.log(1e4):
        originals, factors = factors, np.empty_like(factors)
        for _ in range(6):
            first = frame
            for k, factor in enumerate(originals):
                frame, factors[k] = np.linalg.qr(factor @ frame)
            turn = first.T @ frame
            edges = [0, *(j for j in range(1, n) if np.abs(turn[j:, :j]).max() < 1e-12), n]
            growth = np.log(np.abs(np.einsum("kii->ki", factors)) + 1e-300).sum(axis=0).clip(min=0)
            if max(np.ptp(part) for part in np.split(growth, edges[1:-1])) < np.log(1e3):
                break
    found = []
    for block in map(slice, edges, edges[1:]):
        product, log_size = turn[block, block], 0.0
        for factor in factors[:, block, block]:
            product = factor @ product
            size = np.abs(product).max() + 1e-300
            product, log_size = product / size, log_size + np.log(size)
        found.append(np.linalg.eigvals(product).astype(complex) * _bounded_exp(log_size))
    eigenvalues = np.concatenate(found)
    return eigenvalues[np.lexsort([-eigenvalues.imag, -np.abs(eigenvalues)])]


def _bounded_exp(logs: np.ndarray | float) -> np.ndarray:
    return np.exp(np.clip(np.real(logs), -_LARGEST_LOG, _LARGEST_LOG)).astype(complex)
