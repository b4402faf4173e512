"""What a general game hands to the solver, and what it refuses."""

import math
from dataclasses import replace

import numpy as np
import pytest

import ergomfg
from ergomfg import Average, Domain, Game, Horizon, InvalidInput, Population
from ergomfg.games.varying import GeneralCoupling, GeneralHamiltonian

pytestmark = pytest.mark.filterwarnings("error")

X, Y = ergomfg.coordinates((6, 4))
NEAR = {"near": {"kernel": "cos(2 pi x)"}}
STATE = {"m": np.array([1.0, 2.0]), "x": np.array([0.5, 0.25]), "near": 3.0, "p": 2.0, "t": 9.0}


def game(**changes):
    return Game(**{"potential": 0, "viscosity": 0.1, "coupling": "m", "grid": (6, 4)} | changes)


@pytest.mark.parametrize(
    "given",
    [
        "k m + x near",
        lambda near, k, x, m: k * m + x * near,
        lambda m, x, near, k=0: math.fsum([k * m, x * near]),
    ],
)
def test_a_function_of_the_crowd_is_matched_by_name(given):
    found = game(
        coupling=given,
        drift=[given, 0],
        horizon=Horizon(1, 2, 1, given),
        averages=NEAR,
        parameters={"k": 2},
    )
    for k in (2, 5):
        variant = replace(found, parameters={"k": k})
        assert isinstance(variant.coupling, GeneralCoupling)
        for f in (variant.coupling.function, variant.drift[0], variant.horizon.terminal_cost):
            assert set(f.variables) == {"m", "x", "near"}
            np.testing.assert_allclose(f(STATE), [k + 1.5, 2 * k + 0.75])


@pytest.mark.parametrize("given", ["p^2/(2 (1 + m))", lambda m, p: p**2 / (2 * (1 + m))])
def test_congestion_takes_a_complex_step(given):
    H = game(hamiltonian=given).hamiltonian
    assert isinstance(H, GeneralHamiltonian)
    np.testing.assert_allclose(H.function(STATE | {"p": 2 + 1e-20j}).imag * 1e20, [1, 2 / 3])
    placed, r = H.at(STATE), np.array([2.0])
    np.testing.assert_allclose(placed.speed(r), [1, 2 / 3], rtol=1e-15)
    np.testing.assert_allclose(placed.mobility(r), placed.curvature(r), rtol=1e-9)
    np.testing.assert_allclose(placed.lagrangian(r), [4, 6])


def test_parameters_leave_a_convex_game_convex():
    found = game(
        potential=lambda x, a: a * x,
        coupling=lambda a, m: a * m,
        hamiltonian="a p^2",
        domain=Domain(obstacles="x > 1.5/a"),
        parameters={"a": 2},
    )
    for a, variant in ((2, found), (4, replace(found, parameters={"a": 4}))):
        assert variant.general_terms == ()
        np.testing.assert_array_equal(variant.potential, np.where(1.5 / a < X, np.nan, a * X))
        assert variant.coupling(np.ones(1)) == variant.hamiltonian(np.ones(1)) == a


@pytest.mark.parametrize(
    "drift",
    [
        ["0.5 - y", "x"],
        {"y": "x", "x": "0.5 - y"},
        np.array([0.5 - Y, X + 0]),
        lambda x, y: (0.5 - y, x),
    ],
)
def test_forms_of_a_drift(drift):
    found = game(drift=drift, domain=Domain())
    np.testing.assert_array_equal(replace(found, viscosity=1).drift, [0.5 - Y, X])
    assert found.general_terms == ("a drift",)


@pytest.mark.parametrize(
    "drift", ["-x", ["-x"], lambda x: -x, lambda x, k: k * x, -np.arange(6) / 6]
)
def test_a_drift_on_a_line_needs_no_list(drift):
    found = game(drift=drift, potential="k", grid=6, parameters={"k": -1})
    np.testing.assert_array_equal(found.drift, [-np.arange(6) / 6])


@pytest.mark.parametrize("drift", [(2, 0), np.array([2, 0]), lambda x, y: np.array([2, 0])])
def test_a_constant_wind(drift):
    np.testing.assert_array_equal(game(drift=drift).drift, [2 + 0 * X, 0 * X])


def test_a_name_may_have_no_keys():
    found = game(populations={"a": None, "b": None}, averages={"crowd": None})
    assert [member.name for member in found.members] == ["a", "b"]
    assert found.averages["crowd"].of(STATE).tolist() == [1, 2]


def test_an_argument_named_m_is_the_density():
    cost = game(grid=6, horizon=Horizon(1, 2, 1, lambda m: m)).horizon.terminal_cost
    assert cost.variables == ("m",)
    for potential in (lambda x, m: x * m, lambda m, y: m, lambda a, M: a, "x m"):
        with pytest.raises(InvalidInput, match=r"potential (cannot depend on m|must be a func)"):
            game(potential=potential)


def test_the_time_of_a_terminal_cost_is_the_end():
    for cost in ("t x", lambda x, t: t * x):
        found = game(horizon=Horizon(2, 2, 1, cost))
        np.testing.assert_array_equal(found.horizon.terminal_cost, 2 * X)
        later = replace(found, horizon=replace(found.horizon, time=3))
        np.testing.assert_array_equal(later.horizon.terminal_cost, 3 * X)


def test_mass_scales_the_densities():
    found = game(mass=30, horizon=Horizon(1, 2, "1 + x", final_density=1), guess="x < 0.5")
    for mass, variant in ((30, found), (2, replace(found, mass=2))):
        ends = variant.horizon.initial_density, variant.horizon.final_density, variant.guess
        np.testing.assert_allclose(variant.mesh.integral(np.array(ends)), mass)
    assert (found.general_terms, found.guess.min() > 0) == ((), True)


def test_a_viscosity_for_each_axis():
    assert game(viscosity={"y": 0, "x": 0.2}).viscosities == (0.2, 0)
    alike = game(viscosity={"x": 0.2, "y": 0.2})
    assert (alike.viscosity, alike.general_terms) == (0.2, ())


def test_a_room_may_start_empty_and_fill():
    found = game(domain=Domain(entries="2 t"), horizon=Horizon(1, 2, 0), max_density=1.6)
    assert found.domain.entries.shape == (3, 6, 4)
    with pytest.raises(InvalidInput, match=r"greater than 1\.5"):
        replace(found, max_density=1.4)


@pytest.mark.parametrize("coupling", ["-m", "(x - 0.5) m", lambda m: -math.log(m)])
def test_a_decreasing_coupling_needs_a_guess(coupling):
    found = game(coupling=coupling, guess="1 + x")
    assert found.general_terms == ("a decreasing coupling",)
    with pytest.raises(InvalidInput, match=r"must be increasing.*give a guess"):
        replace(found, guess=None)


def test_populations_share_what_they_do_not_set():
    found = game(
        potential="x",
        domain=Domain(None, "walls", exits="x > 0.8"),
        horizon=Horizon(1, 2, 1),
        populations={
            "Red": Population(mass=2, coupling="m + m_blue"),
            "blue": {"exits": "x < 0.2"},
        },
    )
    red, blue = replace(found, viscosity=0.3).members
    assert (red.name, red.mass, blue.mass, red.viscosity, blue.viscosity) == ("Red", 2, 1, 0.3, 0.3)
    assert red.coupling.function.variables == ("m", "m_blue")
    assert found.mesh.exits is None
    assert [m.mesh.exits[:, 0].nonzero()[0].tolist() for m in (red, blue)] == [[5], [0]]
    assert found.mesh.integral(found.horizon.initial_density) == pytest.approx(3)
    assert replace(red, grid=(12, 8)).name == "Red"


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"coupling": lambda m, total=1: m + total, "averages": {"total": {}}}, "total"),
        ({"hamiltonian": lambda p, m=1: p**2 / (1 + m)}, "m"),
        ({"horizon": Horizon(1, 2, 1, lambda x, m=1: x * m)}, "m"),
        ({"horizon": Horizon(1, 2, 1, lambda x, t=0: x * t)}, "t"),
    ],
)
def test_a_default_that_hides_a_variable_warns(changes, name):
    with pytest.warns(UserWarning, match=f"argument {name} keeps its default"):
        game(**changes)


def test_a_parameter_in_another_case_is_no_coordinate():
    found = game(potential=lambda x, k: k * x, parameters={"K": 2})
    np.testing.assert_array_equal(found.potential, 2 * X)


def test_a_kernel_that_the_grid_cannot_see_warns():
    with pytest.warns(UserWarning, match="kernel of near is narrower than a cell"):
        game(coupling="m + near", averages={"near": {"kernel": "hypot(x, y) < 0.1"}})
    game(coupling="m + near", averages={"near": {"kernel": "hypot(x, y) < 0.2"}})


def kuramoto(m, x):
    c, s = np.cos(2 * np.pi * x), np.sin(2 * np.pi * x)
    return m - c * np.mean(c * m) - s * np.mean(s * m)


TWO = {"a": {}, "b": {}}
REFUSALS = [
    ({"coupling": "m - mean(m)"}, "use averages"),
    ({"hamiltonian": "px^2 + py^2"}, "size of the gradient.*use drift"),
    ({"averages": {"a": {"kernel": "exp(-r)"}}}, r"write hypot\(x, y\)"),
    ({"horizon": Horizon(1, 2, 1, lambda x, rho: x * rho)}, r"of m, x, .*not of \(x, rho\)"),
    ({"coupling": kuramoto}, "not local.*averages"),
    ({"coupling": lambda m: m + np.roll(m, 3)}, "not local.*averages"),
    ({"coupling": lambda m: 1e-20 * (m + m.mean())}, "not local"),
    ({"hamiltonian": lambda p, m: p**2 / m.mean()}, "Hamiltonian is not local"),
    ({"drift": [lambda m: m.mean(), 0]}, "drift_x is not local"),
    ({"horizon": Horizon(1, 2, 1, lambda x, m: x * m.sum())}, "terminal_cost is not local"),
    ({"averages": {"a": {"of": lambda m: m / m.max()}}}, "average a is not local"),
    ({"coupling": "near - m", "averages": NEAR}, "give a guess"),
    ({"coupling": "-m_total", "populations": TWO}, "population a: .*give a guess"),
    ({"coupling": lambda x, y: x}, "must be named m"),
    ({"coupling": lambda m, far: m, "averages": NEAR}, "must be a function of .*near"),
    ({"hamiltonian": "(x - 0.5) p^2"}, r"increases with \|p\|.*x = 0"),
    ({"hamiltonian": "sqrt(p)/(1 + m)"}, "slope must be increasing"),
    ({"hamiltonian": "m"}, "must depend on p"),
    ({"hamiltonian": "p^2 (1 + t)"}, "no horizon"),
    ({"drift": ["1"]}, "one component for each of x and y"),
    ({"drift": lambda x, y: (x, y, x)}, "returns 3 component"),
    ({"drift": ["z m", 0]}, "grid is 2-D"),
    ({"viscosity": {"x": 1}}, "a value for each of x and y"),
    ({"viscosity": {"x": 1, "y": -1}}, "viscosity y must be at least 0"),
    ({"viscosity": (1, 2)}, r"as in \{'x': "),
    ({"mass": 0}, "mass must be greater than 0"),
    ({"mass": 3, "max_density": 2}, "greater than 3"),
    ({"discount": -1}, "discount must be at least 0"),
    ({"guess": "x - 0.5"}, "guess is negative"),
    ({"domain": Domain(exits="x > 0.8")}, "exits need a horizon or entries"),
    ({"domain": Domain(entries=1)}, "entries need a horizon or exits"),
    ({"domain": Domain(exits="x > 0.8", entries="x > 0.8")}, "entries are 0"),
    ({"domain": Domain(exits="x > 0.8", entries="x - 0.5")}, "entries are negative"),
    ({"domain": Domain(exits="x > 0.8", entries=1), "mass": 2}, "leave mass out"),
    ({"domain": Domain(entries=1), "horizon": Horizon(1, 2, 1, None, 1)}, "with entries"),
    ({"populations": TWO, "max_density": 9}, "max_density cannot be combined with several"),
    ({"populations": TWO, "horizon": Horizon(1, 2, 1, None, 1)}, "final_density cannot"),
    ({"populations": TWO, "horizon": Horizon(1, 2)}, "population a: .*needs an initial_density"),
    ({"populations": {"a": {"initial_density": 1}}}, "needs a horizon"),
    ({"populations": {"a": {"discount": 1}}}, "cannot set 'discount'"),
    ({"populations": ["a"]}, "must map each name"),
    ({"populations": {"total": {}}}, "clashes with m_total"),
    ({"populations": {"a": {}, "A": {}}}, "clashes"),
    ({"populations": {"<b>": {}}}, "a name that a formula can use"),
    ({"populations": TWO, "parameters": {"m_a": 1}}, "clashes with m_a"),
    *[({"averages": {name: {}}}, "clashes") for name in ("x", "T", "m", "p", "sin", "pi")],
    ({"averages": NEAR, "parameters": {"near": 1}}, "taken by the average"),
    ({"averages": {"a": Average("1/|x|")}}, "kernel of a is not finite at x = 0"),
    ({"averages": {"a": Average(np.ones(3))}}, "formula or a function"),
    ({"averages": NEAR | {"b": {"of": "near"}}}, "unknown name 'near'"),
    ({"parameters": {"k": [1, 2]}}, "finite number"),
]


@pytest.mark.parametrize(("changes", "message"), REFUSALS, ids=[m for _, m in REFUSALS])
def test_refusal(changes, message):
    with pytest.raises(InvalidInput, match=message):
        game(**changes)
