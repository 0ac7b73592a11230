"""A steel shell in water, driven at its pole, and coupled to the water through its modes.

Each mode is a pattern of velocities. One solve gives the pressure of all of them, and so the load of each mode on every
other. The modes here are those of a spherical membrane; those of a finite element model would be used in the same way.
The far field is compared with the exact one, in which the water couples no two modes.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import eval_legendre, spherical_jn, spherical_yn

import petscdh2

FREQUENCY, SPEED, DENSITY = 400.0, 1500.0, 1000.0
YOUNG, POISSON, STEEL, THICKNESS = 2.1e11, 0.3, 7800.0, 0.02  # the radius is 1 m
DEGREES = np.arange(8)
OMEGA = 2 * np.pi * FREQUENCY


def modes(cosines: NDArray[np.float64]) -> NDArray[np.float64]:
    """Their normal velocities, a row for each. Their squares have the integral 1."""
    return np.asarray(eval_legendre(DEGREES[:, None], cosines) * np.sqrt((2 * DEGREES[:, None] + 1) / (4 * np.pi)))


def shell_impedances() -> NDArray[np.complex128]:
    """The force on each mode over its velocity, in a vacuum."""
    square, twist = OMEGA**2 * STEEL * (1 - POISSON**2) / YOUNG, DEGREES * (DEGREES + 1)
    resonances = square**2 - (1 + 3 * POISSON + twist) * square + (twist - 2) * (1 - POISSON**2)
    return np.asarray(-1j * OMEGA * STEEL * THICKNESS * resonances / (square * (square - twist + 1 - POISSON)))


def far_field(forces: NDArray[np.float64], directions: NDArray[np.float64]) -> NDArray[np.complex128]:
    """By boundary elements."""
    problem = petscdh2.Problem(sphere=30, frequency=FREQUENCY, sound_speed=SPEED, density=DENSITY, bc="hard")
    mesh = problem.mesh
    patterns = modes(mesh.centroids[:, 2] / np.linalg.norm(mesh.centroids, axis=1))
    each = problem.solve(patterns, surface=True)
    pressures = each.tables["surface"]["pressure"].reshape(patterns.shape)
    loads = (patterns * mesh.areas) @ pressures.T
    amplitudes = np.linalg.solve(np.diag(shell_impedances()) + loads, forces)
    return np.asarray(amplitudes @ each.far_field(directions))


def exact_far_field(forces: NDArray[np.float64], directions: NDArray[np.float64]) -> NDArray[np.complex128]:
    """By spherical Hankel functions."""
    k = OMEGA / SPEED
    value, slope = (spherical_jn(DEGREES, k, d) + 1j * spherical_yn(DEGREES, k, d) for d in (False, True))
    amplitudes = forces / (shell_impedances() + 1j * DENSITY * SPEED * value / slope)
    return np.asarray(amplitudes * DENSITY * SPEED * (-1j) ** DEGREES / (k * slope) @ modes(directions[:, 2]))


if __name__ == "__main__":
    angles = np.linspace(0, np.pi, 50)
    around = np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)])
    at_the_pole = modes(np.ones(1))[:, 0]  # 1 N
    exact = exact_far_field(at_the_pole, around)
    error = np.linalg.norm(far_field(at_the_pole, around) - exact) / np.linalg.norm(exact)
    print(f"far field: error {error:.1e}")
    if not error < 0.01:
        raise SystemExit("that is above 0.01")
