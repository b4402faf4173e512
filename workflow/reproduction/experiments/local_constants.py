"""The constants L and μ of section 5.1 on a ball around the solution, as printed and as they are.

At a node, φ(θ, v) = exp(θ + c + x/2) with x = |v|². Its Hessian is φ [[1, vᵀ], [v, I + vvᵀ]], whose
extreme eigenvalues are φ e(x) and φ / e(x), with e(x) = 1 + x/2 + sqrt(x + x²/4). Both are
monotone in θ, so their extremes over the ball lie on its sphere. At the centre φ is the density.
"""

import numpy as np

from ergomfg import LocalConstants, Problem, Solution
from reproduction.experiments import published

_ANGLES = np.linspace(0, np.pi / 2, 100_001)  # finds the extremes to about ten digits
_INCREMENT = 1e-6


def true_constants(density: np.ndarray, radius: float) -> LocalConstants:
    theta, x, spread = _on_sphere(radius)
    return LocalConstants(
        lipschitz=float(density.max() * np.max(np.exp(theta + x / 2) * spread)),
        convexity=float(density.min() * np.min(np.exp(-theta + x / 2) / spread)),
    )


def subspace_constants(density: np.ndarray, radius: float) -> LocalConstants:
    """Those of DFB1's φ on the points (λ, -D_h u) of the ball, as docs/erratum.md derives them."""
    shift = radius / np.sqrt(density.size)  # the most that λ can move
    x = radius**2 / 2  # the most that |P_K v|² can be at a node
    spread = (3 + x + np.sqrt((3 + x) ** 2 - 8)) / 4
    return LocalConstants(
        lipschitz=float(density.max() * np.exp(shift + x / 2) * spread),
        convexity=float(density.min() * np.exp(-shift) / (2 * spread)),
    )


def printed_constants(density: np.ndarray, radius: float) -> LocalConstants:
    """The paper's L lacks the factor exp(x/2), and its μ the factor 1/e(x)."""
    theta, _, spread = _on_sphere(radius)
    return LocalConstants(
        lipschitz=float(density.max() * np.max(np.exp(theta) * spread)),
        convexity=float(density.min() * np.exp(-radius)),
    )


def printed_steps(density: np.ndarray, radius: float) -> dict[str, float]:
    """The steps that the text gives DFB0 and DFB1."""
    printed = printed_constants(density, radius)
    table_step = published.FIRST_ORDER["step_factor"] / printed.lipschitz
    return {"optimal_step": printed.optimal_step, "table_step": table_step}


def a_priori_constants(potential: np.ndarray, start: np.ndarray, radius: float) -> LocalConstants:
    """The last remark of section 3, knowing only that the solution is within `radius` of `start`.

    The balls of that radius around all such points lie within twice the radius of the start. At a
    node, that lies in a ball around (θ₀, 0) that is larger by |v₀|.
    """
    reach = 2 * radius + np.sqrt(np.sum(start[1:] ** 2, axis=0)).max()
    return true_constants(np.exp(start[0] - potential), reach)


def hessian_eigenvalues(problem: Problem, point: np.ndarray) -> np.ndarray:
    """At each node, from differences of the solver's gradient without the cone."""
    columns = [
        problem.gradient(point + shift, cone=False) - problem.gradient(point - shift, cone=False)
        for shift in _INCREMENT * np.eye(5)[..., None, None]
    ]
    return np.linalg.eigvalsh(np.transpose(columns) / (2 * _INCREMENT))


def lipschitz_at(solution: Solution) -> float:
    """The largest curvature at the solution itself, for DFB0 and DFB1 alike."""
    return float(hessian_eigenvalues(Problem(solution.game), _dual(solution, "dfb0")).max())


def ball_from_zero(solution: Solution, method: str) -> tuple[float, float]:
    """The radius of the theorem's ball for a start at zero, and a lower bound on its L.

    Moving one entry of v by the radius stays in the ball, so L is at least the gradient's change
    over that distance. The gradient acts node by node, which lets all nodes be tried at once.
    """
    problem, centre = Problem(solution.game), _dual(solution, method)
    radius, moved = float(np.sqrt(np.sum(centre**2))), centre.copy()
    moved[1] += radius
    with np.errstate(all="ignore"):
        far, near = (problem.gradient(point, cone=method == "dfb1") for point in (moved, centre))
        return radius, float(np.nanmax(np.sqrt(np.sum((far - near) ** 2, axis=0))) / radius)


def _dual(solution: Solution, method: str) -> np.ndarray:
    """DFB1 converges to (θ, v), and DFB0 to (θ, P_K v)."""
    point = np.array(solution.dual)
    if method == "dfb0":
        point[1::2], point[2::2] = np.maximum(point[1::2], 0), np.minimum(point[2::2], 0)
    return point


def _on_sphere(radius: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """|θ - θ*|, x and e(x) along a quarter circle."""
    x = (radius * np.sin(_ANGLES)) ** 2
    return radius * np.cos(_ANGLES), x, 1 + x / 2 + np.sqrt(x + x**2 / 4)
