"""Modules that have moved since a release, under the names that programs and pickles know."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

MOVED = {
    "compiled": "compute.compiled",
    "couplings": "games.couplings",
    "files.archive": "readers.archive",
    "files.cells": "readers.cells",
    "files.formula": "formulas.formula",
    "files.init_command": "cli.init",
    "files.messages": "messages",
    "files.npy": "readers.archive",
    "files.solve_command": "cli.solve",
    "files.table": "readers.table",
    "files.terms": "files.entries",
    "files.text": "readers.text",
    "fourier": "linear.fourier",
    "game": "games.game",
    "games.sampling": "games.old_pickles",
    "games.slips": "games.warning",
    "grid": "grids.grid",
    "hamiltonians": "games.hamiltonians",
    "iterate": "scheme.iterate",
    "methods.rest": "methods.uncontrolled",
    "parallel": "compute.parallel",
    "preconditioner": "variational.preconditioner",
    "problem": "variational.problem",
    "progress": "solving.progress",
    "projection": "variational.projection",
    "prox": "variational.prox",
    "quasi_newton": "nonlinear.quasi_newton",
    "residuals": "variational.residuals",
    "roots": "compute.roots",
    "scheme.equations": "newton.equations",
    "scheme.jacobian": "newton.jacobian",
    "scheme.layout": "newton.layout",
    "scheme.preconditioner": "newton.preconditioner",
    "scheme.system": "newton.system",
    "solution": "solving.solution",
    "solving.accuracy": "continuous",
    "solving.continuous": "continuous.extrapolation.sequence",
    "solving.driver": "driver",
    "solving.extrapolation": "continuous.extrapolation.richardson",
    "solving.placement": "continuous.placement",
    "solving.refinement": "continuous.extrapolation.refinement",
    "splitting": "nonlinear.splitting",
    "stencils": "grids.stencils",
    "stopping": "solving.stopping",
    "transfer": "grids.transfer",
    "user_functions": "games.user_functions",
    "vector_math": "compute.vector_math",
    "vectors": "compute.vectors",
}


def submodule(package: str, name: str) -> ModuleType:
    """A package's module as its attribute, whether or not it has moved or been imported."""
    if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}"):
        return import_module(f"{package}.{name}")
    raise AttributeError(f"module {package!r} has no attribute {name!r}")


class MovedModules:
    """An import hook that answers an old name with the module itself."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, rest = name.partition(".")
        if package != "ergomfg" or rest not in MOVED:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """A placeholder will do."""

    def exec_module(self, placeholder: ModuleType) -> None:
        name = placeholder.__name__
        sys.modules[name] = import_module(f"ergomfg.{MOVED[name.partition('.')[2]]}")
