"""The runs of section 5.1, against the known solution and the theorem."""

from collections.abc import Iterator

import numpy as np

from reproduction.checks import Check, check
from reproduction.experiments.first_order import FirstOrder
from reproduction.experiments.local_constants import true_constants
from reproduction.experiments.measure import CONDITION, largest
from reproduction.experiments.results import Results
from reproduction.experiments.theorem import bounds


@check("Table 1's runs end at the known m, u and λ")
def exact_solution(results: Results) -> Iterator[Check]:
    """At the worst seed. The dual point is within the tolerance, since that stops the run.

    Then so are u and λ, and in DFB0 and DFB1, whose m is a gradient there, m is within L times it.
    """
    experiment = FirstOrder(results.config)
    exact, tolerance = experiment.exact, experiment.settings["tolerance"]
    with np.load(results.files("results/first_order/solutions.npz")[0]) as file:
        finals = dict(file)
    for radius in experiment.settings["radii"]:
        lipschitz = true_constants(exact.m, radius).lipschitz
        for name in experiment.settings["methods"]:
            factor = lipschitz if results.config["methods"][name] in ("dfb0", "dfb1") else CONDITION
            chosen = (finals["algorithm"] == name) & (finals["radius"] == radius)
            for quantity, differences, limit in [
                ("m", finals["m"][chosen] - exact.m, factor * tolerance),
                ("u", finals["u"][chosen] - exact.u, tolerance),
                ("lambda", finals["ergodic_constant"][chosen] - exact.ergodic_constant, tolerance),
            ]:
                yield f"error in {quantity}, {name}, radius {radius:g}", largest(differences), limit


@check("DFB0 stays within the bound")
def theorem(results: Results) -> Iterator[Check]:
    """Wherever it applies: with the corrected constants and a step in their range."""
    curves = (results.table(f"results/{run}/curves.csv") for run in ("optimal_step", "first_order"))
    for row in bounds(results.config, *curves).itertuples():
        if row.constants == "corrected" and row.in_range:
            label = f"DFB0's error over the bound, {row.run}, radius {row.radius:g}"
            yield label, row.worst_ratio, 1
