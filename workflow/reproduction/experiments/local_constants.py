"""The constants L and μ of section 5.1 on a ball around the solution, as printed and as they are.

At a node, φ(θ, v) = exp(θ + c + x/2) with x = |v|². Its Hessian is φ [[1, vᵀ], [v, I + vvᵀ]], whose
extreme eigenvalues are φ e(x) and φ / e(x), with e(x) = 1 + x/2 + sqrt(x + x²/4). Both are
monotone in θ, so their extremes over the ball lie on its sphere. At the centre φ is the density.
"""

import numpy as np

from ergomfg import LocalConstants

_ANGLES = np.linspace(0, np.pi / 2, 100_001)  # finds the extremes to about ten digits


def true_constants(density: np.ndarray, radius: float) -> LocalConstants:
    theta, x, spread = _on_sphere(radius)
    return LocalConstants(
        lipschitz=float(density.max() * np.max(np.exp(theta + x / 2) * spread)),
        convexity=float(density.min() * np.min(np.exp(-theta + x / 2) / spread)),
    )


def printed_constants(density: np.ndarray, radius: float) -> LocalConstants:
    """The paper's L lacks the factor exp(x/2), and its μ the factor 1/e(x)."""
    theta, _, spread = _on_sphere(radius)
    return LocalConstants(
        lipschitz=float(density.max() * np.max(np.exp(theta) * spread)),
        convexity=float(density.min() * np.exp(-radius)),
    )


def _on_sphere(radius: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """|θ - θ*|, x and e(x) along a quarter circle."""
    x = (radius * np.sin(_ANGLES)) ** 2
    return radius * np.cos(_ANGLES), x, 1 + x / 2 + np.sqrt(x + x**2 / 4)
