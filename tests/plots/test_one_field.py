"""One field in the user's own axes."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import ergomfg
from ergomfg.plots import plot_field

WAVE = "sin(2 pi x)"
HORIZON = ergomfg.Horizon(time=1, steps=4, initial_density="1 + 0.5 cos(2 pi x)")


def solved(grid, potential=WAVE, **options):
    return ergomfg.solve(
        ergomfg.Game(potential, 0.2, ergomfg.PowerEntropy(2), grid=grid, **options)
    )


def shown(ax):
    """The image by x and y, without the nodes that close each period."""
    return np.asarray(ax.images[-1].get_array()).T[:-1, :-1]


def test_it_draws_into_the_given_axes_and_no_others():
    solution = solved((8, 6), "sin(2 pi x) + cos(2 pi y)/2")
    figure = Figure((4.8, 2))
    left, right = figure.subplots(1, 2)
    right.set_title("mine")
    assert plot_field(solution, "u", right, cmap="gray", vmin=-3, vmax=3) is right
    np.testing.assert_array_equal(shown(right), solution.u)
    assert (right.images[0].get_clim(), right.images[0].cmap.name) == ((-3, 3), "gray")
    assert right.get_title() == "mine" and not left.has_data()
    assert len(figure.axes) == 3 and tuple(figure.get_size_inches()) == (4.8, 2)
    plot_field(solution, "flow", left, colorbar=False)
    np.testing.assert_allclose(shown(left), np.hypot(*solution.flow))
    assert len(figure.axes) == 3


def test_curves_of_two_solutions_share_axes_in_different_colours():
    first, second = solved((12,)), solved((12,), "cos(2 pi x)")
    ax = plot_field(first, label="sine")
    plot_field(second, "m", ax)
    np.testing.assert_array_equal(ax.lines[1].get_ydata()[:-1], second.m)
    assert ax.lines[0].get_label() == "sine"
    assert ax.lines[0].get_color() != ax.lines[1].get_color()


def test_a_time_and_a_cut_pick_the_nearest_slice():
    moving = solved((6, 4), horizon=HORIZON)
    ax = plot_field(moving, time=0.3)
    np.testing.assert_array_equal(shown(ax), moving.m[1])
    assert ax.get_title().endswith("0.25")
    cube = solved((4, 5, 6), "sin(2 pi x) + cos(2 pi y) sin(2 pi z)")
    np.testing.assert_array_equal(shown(plot_field(cube, cut={"y": 0.45})), cube.m[:, 2])
    line = solved((6,), horizon=HORIZON)
    np.testing.assert_array_equal(plot_field(line).images[0].get_array()[:, :-1], line.m)
    np.testing.assert_array_equal(plot_field(line, time=1).lines[0].get_ydata()[:-1], line.m[-1])
    with pytest.raises(ergomfg.InvalidInput, match="give the time"):
        plot_field(moving)
    with pytest.raises(ergomfg.InvalidInput, match="from 0 to 1, not 2"):
        plot_field(moving, time=2)
    with pytest.raises(ergomfg.InvalidInput, match="names one axis"):
        plot_field(cube, cut={"w": 0})


@pytest.mark.parametrize(
    ("options", "message"),
    [({"name": "flux"}, "no field 'flux'"), ({"time": 0}, "horizon"), ({"cut": {"z": 0}}, "three")],
)
def test_what_the_solution_lacks_is_refused(options, message):
    with pytest.raises(ergomfg.InvalidInput, match=message):
        plot_field(solved((8,)), **options)


def test_populations_share_the_density_but_not_the_value(tmp_path):
    (file := tmp_path / "two.yaml").write_text(
        "grid: [6, 4]\nviscosity: 0.2\ncoupling: log\npopulations:\n"
        "  red: {potential: sin(2 pi x)}\n  blue: {potential: cos(2 pi x)}\n"
    )
    solution = ergomfg.solve(ergomfg.load_game(file))
    assert plot_field(solution).images[0].get_array().shape == (5, 7, 3)
    with pytest.raises(ergomfg.InvalidInput, match="its own u"):
        plot_field(solution, "u")
    red = solution.populations["red"]
    np.testing.assert_array_equal(shown(plot_field(red, "u")), red.u)


def test_a_pdf_embeds_truetype_fonts(tmp_path):
    solved((8,)).plot(tmp_path / "plot.pdf")
    content = (tmp_path / "plot.pdf").read_bytes()
    assert b"/FontFile2" in content and b"/Type3" not in content
