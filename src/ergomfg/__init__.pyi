# The public names, which __init__.py imports on first use.

from .continuous import discretisation_error as discretisation_error
from .driver import solve as solve
from .errors import InvalidInput as InvalidInput
from .errors import NotConverged as NotConverged
from .files.exports import export as export
from .files.exports import to_xarray as to_xarray
from .files.game_file import load_game as load_game
from .files.potential import potential_from_formula as potential_from_formula
from .files.potential import read_potential as read_potential
from .files.solution_file import load as load
from .files.solution_file import save as save
from .games.couplings import Coupling as Coupling
from .games.couplings import CustomCoupling as CustomCoupling
from .games.couplings import Logarithmic as Logarithmic
from .games.couplings import NoCoupling as NoCoupling
from .games.couplings import PowerEntropy as PowerEntropy
from .games.game import Game as Game
from .games.hamiltonians import CustomHamiltonian as CustomHamiltonian
from .games.hamiltonians import Hamiltonian as Hamiltonian
from .games.hamiltonians import PowerHamiltonian as PowerHamiltonian
from .games.horizon import Horizon as Horizon
from .games.populations import Average as Average
from .games.populations import Population as Population
from .games.varying import VaryingCoupling as VaryingCoupling
from .grids.domain import Domain as Domain
from .grids.mesh import coordinates as coordinates
from .methods import METHODS as METHODS
from .nonlinear.splitting import LocalConstants as LocalConstants
from .nonlinear.splitting import SplittingResult as SplittingResult
from .nonlinear.splitting import forward_backward as forward_backward
from .plots import animate as animate
from .plots import plot_field as plot_field
from .plots import plot_paths as plot_paths
from .plots import plot_solution as plot_solution
from .plots import plot_sweep as plot_sweep
from .scheme.iterate import Iterate as Iterate
from .solving.curvature import curvature as curvature
from .solving.packing import IterateFields as IterateFields
from .solving.paths import Paths as Paths
from .solving.paths import sample_paths as sample_paths
from .solving.solution import Solution as Solution
from .solving.totals import price_of_anarchy as price_of_anarchy
from .variational.dual_point import DualPoint as DualPoint
from .variational.problem import Problem as Problem

__version__: str
