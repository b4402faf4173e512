# The public names, which __init__.py imports on first use.

from ergomfg.convex.iterate import Iterate as Iterate
from ergomfg.convex.problem import Problem as Problem
from ergomfg.errors import InvalidInput as InvalidInput
from ergomfg.errors import NotConverged as NotConverged
from ergomfg.files.exports import export as export
from ergomfg.files.exports import to_xarray as to_xarray
from ergomfg.files.game_file import load_game as load_game
from ergomfg.files.potential import potential_from_formula as potential_from_formula
from ergomfg.files.potential import read_potential as read_potential
from ergomfg.files.solution_file import load as load
from ergomfg.files.solution_file import save as save
from ergomfg.games.couplings import Coupling as Coupling
from ergomfg.games.couplings import CustomCoupling as CustomCoupling
from ergomfg.games.couplings import Logarithmic as Logarithmic
from ergomfg.games.couplings import PowerEntropy as PowerEntropy
from ergomfg.games.game import Game as Game
from ergomfg.games.hamiltonians import CustomHamiltonian as CustomHamiltonian
from ergomfg.games.hamiltonians import Hamiltonian as Hamiltonian
from ergomfg.games.hamiltonians import PowerHamiltonian as PowerHamiltonian
from ergomfg.grids.mesh import coordinates as coordinates
from ergomfg.methods import METHODS as METHODS
from ergomfg.optimise.splitting import LocalConstants as LocalConstants
from ergomfg.optimise.splitting import forward_backward as forward_backward
from ergomfg.plots import animate as animate
from ergomfg.plots import plot_paths as plot_paths
from ergomfg.plots import plot_solution as plot_solution
from ergomfg.plots import plot_sweep as plot_sweep
from ergomfg.solving.curvature import curvature as curvature
from ergomfg.solving.driver import solve as solve
from ergomfg.solving.paths import Paths as Paths
from ergomfg.solving.paths import sample_paths as sample_paths
from ergomfg.solving.solution import Solution as Solution

__version__: str
from ergomfg.games.couplings import NoCoupling as NoCoupling
from ergomfg.games.horizon import Horizon as Horizon
from ergomfg.games.varying import VaryingCoupling as VaryingCoupling
from ergomfg.grids.domain import Domain as Domain
from ergomfg.solving.accuracy import discretisation_error as discretisation_error
