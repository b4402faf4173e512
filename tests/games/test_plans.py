import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFilter
from scipy.ndimage import label, maximum_filter

from ergomfg import Domain, Game, Horizon, InvalidInput, coordinates, load_game, solve
from ergomfg.games.drawings import centre

pytestmark = pytest.mark.filterwarnings("error")

PLANS = Path(__file__).parents[1] / "data/plans"
COLOURED, EXTENT = PLANS / "coloured-plan.png", [[0, 40], [0, 20]]


def room(grid=(80, 40), start=1, extent=EXTENT, boundary="walls", **fields):
    domain = Domain(extent, boundary, **fields)
    return Game(0, 0.1, "m", grid=grid, domain=domain, horizon=start and Horizon(1, 2, start))


def two_crowds(obstacles, *crowds):
    own = [{"exits": exits, "initial_density": start} for exits, start in crowds]
    shared = {"domain": Domain(EXTENT, "walls", obstacles), "horizon": Horizon(1, 2)}
    game = Game(0, 0.1, "m", grid=(80, 40), populations=dict(zip("ab", own, strict=True)), **shared)
    return [member.mesh for member in game.members], game.notes


def at(mask, x, y):
    return mask[int(2 * x), int(2 * y)]


def places(warned):
    text = " ".join(str(getattr(warning, "message", warning)) for warning in warned)
    return np.array(re.findall(r"x = ([-\d.]+), y = ([-\d.]+)", text), float)


@pytest.fixture
def draw(tmp_path):
    """Draws in metres, smoothed as a paint program would, on 800 x 400 pixels."""

    def picture(*shapes, floor="white", name="plan.png", change=lambda image: image):
        image = Image.new("RGBA", (3200, 1600), floor)
        for kind, points, options in shapes:
            pixels = [(80 * x, 1600 - 80 * y) for x, y in np.reshape(points, (-1, 2))]
            pixels = pixels if kind == "line" else [*np.sort(pixels, axis=0).ravel()]
            getattr(ImageDraw.Draw(image), kind)(pixels, **options)
        change(image.reduce(4)).save(tmp_path / name)
        return tmp_path / name

    return picture


def line(*points, width=4, fill="black"):
    return "line", points, {"width": width, "fill": fill}


def patch(*points, fill):
    return "rectangle", points, {"fill": fill}


def outline(kind, *points, width=8):
    return kind, points, {"outline": "black", "width": width}


def test_a_thin_wall_by_formula_stays_shut():
    game = load_game(PLANS / "thin-wall.yaml")
    x, y = coordinates(game.shape, game.domain)
    expected = (np.hypot(x - 2, y - 2) < 0.5) | ((x == 5.125) & (y > 1))
    np.testing.assert_array_equal(game.mesh.obstacles, expected)


THIN = [
    "abs(x - 20.1) < 0.005",
    "x == 20",
    "abs(x - 1.3 y - 5.02) < 0.02",
    "abs(hypot(x - 20, y - 10) - 6) < 0.01",
    "(y - 10 - 3 sin(x/3))^2 < 0.001",
    "x > 30 or abs(y - 7.1) < 0.01",
    lambda x, y: abs(y - 3.1) < 0.01,
]


@pytest.mark.parametrize("wall", THIN, ids=range(len(THIN)))
def test_thin_walls_of_any_shape_part_the_room_and_have_no_gap(wall):
    with pytest.raises(InvalidInput, match=r"2 regions that do not connect.*inside: \[[^a-z]*$"):
        room(start=None, obstacles=wall)


def test_thin_walls_in_one_and_three_dimensions_and_across_a_periodic_end():
    for grid, boundary, wall in [
        ((20,), "walls", "abs(x - 0.51) < 0.001"),
        ((20,), "periodic", "abs(x - 0.51) < 0.001 or abs(x - 0.98) < 0.001"),
        ((10, 10, 10), "walls", "abs(x + y + z - 1.51) < 0.004"),
    ]:
        with pytest.raises(InvalidInput, match="2 regions"):
            room(grid, None, None, boundary, obstacles=wall)


@given(st.floats(0.08, 0.3), st.floats(0.45, 0.55), st.integers(16, 40), st.sampled_from([2, 3]))
@settings(max_examples=25, deadline=None, derandomize=True)
def test_a_thick_shape_blocks_just_its_own_nodes(radius, centre, size, dimension):
    shape, domain = (size,) * 2 + (16,) * (dimension - 2), Domain(boundary="walls")

    def ball(x, y, z=0.5):
        return (x - centre) ** 2 + (y - 0.47) ** 2 + (z - 0.5) ** 2 < radius**2

    with warnings.catch_warnings(action="ignore"):
        mesh = room(shape, None, None, obstacles=ball).mesh
    np.testing.assert_array_equal(mesh.obstacles, ball(*coordinates(shape, domain)))


def test_a_function_that_holds_only_at_the_nodes_is_taken_there():
    mask = np.eye(4) * [0, 1, 0, 0]
    game = room((4, 4), obstacles=lambda x, y: mask)
    np.testing.assert_array_equal(game.mesh.obstacles, mask)


WIDE_DOOR = "abs(y - 3) > 1"


@pytest.mark.parametrize(
    ("fields", "fault", "where"),
    [
        ({"obstacles": f"abs(x-20) < 0.6 and {WIDE_DOOR} and abs(y-15) > 0.2"}, "gap", (20, 15)),
        ({"obstacles": f"abs(x-20.1) < 0.05 and {WIDE_DOOR} and abs(y-15) > 0.2"}, "gap", (20, 15)),
        ({"obstacles": "x > 35 or hypot(x - 10, y - 5) < 0.2"}, "small obstacle", (10, 5)),
        ({"exits": "x < 1 or (x > 39.9 and y < 4)"}, "exit holds no node", (40, 2)),
        ({"exits": "x < 1 or (y == 20 and abs(x - 9) < 1)"}, "exit holds no node", (9, 20)),
        ({"exits": "x < 1 or (x > 39 and abs(y - 7) < 0.2)"}, "exit holds no node", (39.5, 7)),
        ({"exits": "abs(x - 20) > 19 and y < 2", "obstacles": "x > 38"}, "cover", (39.5, 1)),
    ],
)
def test_what_the_grid_loses_of_a_formula_is_named_with_its_place(fields, fault, where):
    with pytest.warns(UserWarning, match=fault) as warned:
        room(**fields)
    np.testing.assert_allclose(places(warned), [where], atol=0.5)


def test_a_refusal_names_the_door_or_exit_that_the_grid_lost():
    with pytest.raises(
        InvalidInput, match=r"2 regions.*gap is closed near \(x = (19|20).*, y = 1[45]"
    ):
        room(obstacles="abs(x - 20) < 0.6 and abs(y - 15) > 0.2")
    with pytest.raises(InvalidInput, match=r"exits hold no node.*near \(x = 39\.9"):
        room(exits="x > 39.9")
    with pytest.warns(UserWarning, match="obstacles hold no node"):
        room(obstacles="x > 50")


def test_a_courtyard_is_left_out_as_if_it_were_solid():
    game = load_game(PLANS / "courtyard.yaml")
    assert "1 region(s) are left out" in game.notes[0]
    np.testing.assert_allclose(places(game.notes), [(1.5, 1)], atol=0.1)
    domain = Domain([[0, 3], [0, 2]], "walls", "hypot(x - 1.5, y - 1) < 0.5", "x > 2.9")
    horizon = Horizon(3, 12, "x < 0.6", 1)
    solid = Game(1, 0.05, game.coupling, grid=(30, 20), domain=domain, horizon=horizon)
    np.testing.assert_array_equal(solve(game).m, solve(solid).m)


def test_inside_chooses_the_region():
    ring = "3 < hypot(x - 20, y - 10) < 5"
    for start in (None, 1):
        with pytest.raises(InvalidInput, match=r"as in inside: \[(.*)\]") as refusal:
            room(start=start, obstacles=ring)
        point = [float(x) for x in re.search(r"\[(.*)\]", str(refusal.value))[1].split(",")]
        assert not at(room(start=start, obstacles=ring, inside=point).mesh.free, 20, 10)
        x, y = coordinates((80, 40), Domain(EXTENT, "walls"))
        free = room(start=start, obstacles=ring, inside=[21, 9]).mesh.free
        np.testing.assert_array_equal(free, np.hypot(x - 20, y - 10) <= 3)
    assert room(start="exp(-(x - 3)^2/4)", obstacles=ring).notes  # its tail is nobody
    for point, fault in [([24, 10], "is an obstacle"), ([50, 1], "beyond"), ([1], "1-D")]:
        with pytest.raises(InvalidInput, match=fault):
            room(obstacles=ring, inside=point)


def test_populations_share_their_obstacles():
    walls = "3 < hypot(x - 20, y - 10) < 5"
    (east, west), notes = two_crowds(walls, ("x > 39", "x < 5"), ("x < 1", "x > 35"))
    np.testing.assert_array_equal(east.obstacles, west.obstacles)
    assert len(notes) == 1
    assert at(east.free, 0.2, 3) and at(west.exits, 0.2, 3) and at(east.obstacles, 20, 10)


def test_a_smoothed_line_stays_shut():
    blocked = room(obstacles=PLANS / "faint-wall.png").mesh.obstacles
    assert blocked[59:61, :34].any(axis=0).all()
    assert np.count_nonzero(blocked) == 34 + 16


@pytest.mark.parametrize("floor", ["white", "#d8d8d8", "#f3e6c0", (0, 0, 0, 0)])
@pytest.mark.parametrize(
    "shapes",
    [
        [line(20, 0, 20, 20)],
        [line(3, -1, 31, 21)],
        [line(-1, 8, 41, 9)],
        [outline("ellipse", 10, 3, 28, 17, width=4)],
        [line(20, 0, 20, 10.02), line(0, 10, 30, 10)],
    ],
)
def test_smoothed_lines_of_one_pixel_part_the_room_on_any_floor(draw, shapes, floor):
    with pytest.raises(InvalidInput, match=r"2 regions that do not connect.*inside: \[[^a-z]*$"):
        room(obstacles=draw(*shapes, floor=floor))


@pytest.mark.parametrize("colour", ["black", "blue", "#c00000"])
def test_a_smoothed_line_of_the_walls_own_colour_stays_shut(draw, colour):
    others = line(0, 5, 40, 5, fill="green", width=12), patch(30, 9, 35, 15, fill="#999")
    shapes = *others, patch(2, 2, 4, 4, fill=colour), line(20.02, 0, 21, 20, fill=colour)
    with pytest.raises(InvalidInput, match=r"2 regions that do not connect.*inside: \[[^a-z]*$"):
        room(obstacles={"file": draw(*shapes), "colour": colour})


def test_a_blurred_line_is_a_wall_and_paler_marks_are_named(draw):
    def blur(image):
        return image.filter(ImageFilter.GaussianBlur(0.8))

    with pytest.raises(InvalidInput, match="2 regions"):
        room(obstacles=draw(line(20, 0, 21, 20), change=blur))
    pillar = patch(2, 2, 4, 4, fill="black")
    for mark in (line(30, 5, 30, 15, width=2), patch(29.5, 5, 30.5, 15, fill="#808080")):
        with pytest.warns(UserWarning, match="pale mark") as warned:
            assert room(obstacles=draw(pillar, mark)).mesh.size == 3200 - 16
        np.testing.assert_allclose(places(warned), [(30, 10)], atol=0.3)
    carpet, joint = patch(10, 5, 20, 15, fill="#b4b4b4"), line(25, 0, 25, 20, fill="#ddd")
    assert room(obstacles=draw(pillar, carpet, joint)).mesh.size == 3200 - 16


def saved_as(tmp_path, name, **options):
    image = Image.open(COLOURED).convert("RGB")
    (image.quantize(16) if name.endswith("gif") else image).save(tmp_path / name, **options)
    return tmp_path / name


@pytest.mark.parametrize("colour", ["Green", "#00b050"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.png", {}),
        ("a.gif", {}),
        ("a.webp", {}),
        *(("a.jpg", {"quality": q}) for q in (40, 75, 95)),
    ],
)
def test_one_picture_gives_walls_and_exits(tmp_path, colour, name, options):
    path = saved_as(tmp_path, name, **options)
    if options.get("quality") == 40:  # its noise leaves a pocket in a corner
        warnings.filterwarnings("ignore", ".*gap is closed")
    mesh = room(obstacles=path, exits={"file": path, "color": colour}).mesh
    assert np.argwhere(mesh.exits).tolist() == [[i, j] for i in (0, 79) for j in range(18, 22)]
    walls = room(obstacles=PLANS / "offices-walls.png").mesh.obstacles
    if name == "a.png":
        np.testing.assert_array_equal(mesh.obstacles, walls)
    assert (mesh.obstacles <= maximum_filter(walls, 3)).all()  # a wall on a face takes either cell
    assert (walls <= maximum_filter(mesh.obstacles, 3)).all()


def test_paint_that_covers_an_exit_is_named():
    with pytest.warns(UserWarning, match="cover or wall off the exit.*colour: green") as warned:
        room(obstacles=COLOURED, exits=PLANS / "offices-exits.png")
    np.testing.assert_allclose(places(warned), [(39.75, 10)], atol=0.3)


def test_walls_are_never_taken_for_exits(tmp_path):
    walls = PLANS / "offices-walls.png"
    for obstacles, exits in [
        (COLOURED, COLOURED),
        (COLOURED, saved_as(tmp_path, "copy.jpg")),
        (None, COLOURED),
        (walls, walls),
    ]:
        with pytest.raises(InvalidInput, match="as in colour: green"):
            room(obstacles=obstacles, exits=exits)


@pytest.mark.parametrize(
    ("colour", "fault"),
    [("red", "no pixel is 'red'.* offers green"), ("gren", "must be a name"), (None, "in quotes")],
)
def test_a_wrong_colour(colour, fault):
    with pytest.raises(InvalidInput, match=fault):
        room(exits={"file": COLOURED, "colour": colour})


@pytest.fixture
def building(draw):
    """With a margin, an outlined pillar, a letter O, a red wall, a blue crowd and a pale carpet."""
    return draw(
        patch(20, 4, 30, 8, fill="#d5f0d5"),
        outline("rectangle", 2, 2, 38, 18),
        outline("rectangle", 12, 8, 15, 11),
        outline("ellipse", 24, 12, 26, 15),
        line(20, 2, 20, 12, width=12, fill="#c00000"),
        patch(4, 4, 8, 16, fill="#2040e0"),
        patch(37.7, 9, 38.2, 11, fill="#20a040"),
        patch(1.8, 9, 2.3, 11, fill="#ffe000"),
    )


def test_a_plan_of_several_colours_with_a_margin(building):
    start, exits = ({"file": building, "colour": colour} for colour in ("blue", "green"))
    plan = {"obstacles": building, "exits": exits}
    with pytest.raises(InvalidInput, match="inside"):
        room(**plan)
    game = room(start=start, **plan)
    mesh = game.mesh
    assert at(mesh.free, 6, 10) and at(mesh.free, 25, 6) and at(mesh.exits, 37.9, 10)
    assert at(mesh.obstacles, 13.5, 9.5) and at(mesh.obstacles, 25, 13.5)
    assert mesh.obstacles[39:41, 10].any() and label(mesh.free)[1] == 1
    assert at(game.horizon.initial_density, 6, 10) == pytest.approx(1 / 48, rel=0.03)


def test_pale_paint(draw):
    path = draw(patch(4, 4, 8, 16, fill="lightblue"), patch(39, 9, 40, 11, fill="lightgreen"))
    game = room(start={"file": path, "colour": "blue"}, exits={"file": path, "colour": "green"})
    assert game.mesh.exits.sum() == 8
    assert at(game.horizon.initial_density, 6, 10) == pytest.approx(1 / 48, rel=0.03)


def test_two_doors_in_two_greens_share_the_crowd():
    flows = solve(load_game(PLANS / "two-greens.yaml"), threads=1).mass_by_exit
    np.testing.assert_allclose(flows, [2, 2], rtol=1e-6)


def two_doors(draw, left, right, **options):
    doors = patch(0, 9, 0.5, 11, fill=left), patch(39.5, 9, 40, 11, fill=right)
    return draw(outline("rectangle", 0, 0, 40, 20), *doors, **options)


@pytest.mark.parametrize("name", ["plan.png", "plan.jpg"])
@pytest.mark.parametrize(
    ("colour", "bright", "dark"),
    [
        ("green", "#00ff00", "#548235"),
        ("green", "#00b050", "#375623"),
        ("green", "#92d050", "darkgreen"),
        ("red", "#ff0000", "#632523"),
        ("blue", "#0000ff", "#1f3864"),
    ],
)
def test_a_dark_shade_counts_beside_a_bright_one(draw, name, colour, bright, dark):
    path = two_doors(draw, bright, dark, name=name, change=lambda image: image.convert("RGB"))
    exits = room(obstacles=path, exits={"file": path, "colour": colour}).mesh.exits
    assert exits[[0, -1], 18:22].all() and exits.sum() <= 2 * 2 * 6


@pytest.mark.parametrize(
    ("colour", "other"),
    [("green", "teal"), ("green", "olive"), ("green", "#a9d08e"), ("#00b050", "#375623")],
)
def test_paint_that_is_nearly_the_colour_is_placed(draw, colour, other):
    path = two_doors(draw, "#00b050", other)
    paint = {"file": path, "colour": colour}
    for fields in ({"obstacles": path, "exits": paint}, {"start": paint}):
        with pytest.warns(UserWarning, match=f"nearly {colour}") as warned:
            room(**fields)
        np.testing.assert_allclose(places(warned), [(39.75, 10)], atol=0.3)
    two_crowds(path, (paint, 1), ({"file": path, "colour": other}, 1))  # then it has its own use


@pytest.mark.parametrize(
    ("columns", "expected"), [([7, 0, 1], 0), ([6, 7, 0], 7 / 8), ([2, 3], 2.5 / 8), ([0], 0)]
)
def test_the_centre_of_nodes_that_wrap_round(columns, expected):
    nodes = np.zeros((8, 4), bool)
    nodes[columns] = True
    mesh = Game(0, 0.1, "m", grid=(8, 4)).mesh
    np.testing.assert_allclose(centre(mesh, nodes), [expected, 3 / 8])


def test_the_outside_is_behind_a_painted_exit(draw):
    path = draw(outline("rectangle", 2, 2, 38, 18), patch(37.7, 9, 38.2, 11, fill="#ffe000"))
    plan = {"obstacles": path, "exits": {"file": path, "colour": "yellow"}}
    with pytest.warns(UserWarning, match="both sides of an exit.*inside"):
        room(**plan)
    for game in (room(inside=[9, 9], **plan), room(start="hypot(x - 9, y - 9) < 3", **plan)):
        assert at(game.mesh.obstacles, 39.5, 10) and at(game.mesh.obstacles, 1, 1)
        assert "1 region(s) are left out" in game.notes[0]


def test_no_population_goes_outdoors_by_the_exit_of_another(draw):
    doors = patch(37.7, 9, 38.2, 11, fill="green"), patch(1.8, 9, 2.3, 11, fill="red")
    path = draw(outline("rectangle", 2, 2, 38, 18), *doors)
    (east, west), _ = two_crowds(
        path,
        ({"file": path, "colour": "green"}, "hypot(x-9, y-9) < 3"),
        ({"file": path, "colour": "red"}, "hypot(x-30, y-9) < 3"),
    )
    assert at(east.obstacles, 1, 1) and at(west.obstacles, 39.5, 10)
    assert at(east.exits, 37.9, 10) and at(west.free, 37.9, 10) and at(west.exits, 2.1, 10)


def test_exits_may_have_gaps_in_obstacles():
    x, _ = coordinates((80, 40), Domain(EXTENT, "walls"))
    assert room(obstacles=x < 1, exits=np.where(x < 1, np.nan, x > 39)).mesh.exits.sum() == 80


def test_dark_paint_beside_a_thin_wall_leaves_the_wall(draw):
    path = draw(patch(10, 0, 20.1, 20, fill="#000090"), line(20.1, 0, 20.1, 20, width=6))
    assert not room(obstacles=path, start={"file": path, "colour": "blue"}).mesh.free[41:].any()


def test_every_closed_door_is_named(draw):
    walls = [line(x, a, x, b) for x in (10.1, 30.1) for a, b in [(2, 9.85), (10.15, 20)]]
    with pytest.warns(UserWarning, match="gap is closed") as warned:
        room(obstacles=draw(*walls))
    np.testing.assert_allclose(places(warned), [(10.1, 10), (30.1, 10)], atol=0.4)
