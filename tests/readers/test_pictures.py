import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy.ndimage import label

from ergomfg import Domain, Game, Horizon, InvalidInput, Logarithmic, coordinates, read_potential
from ergomfg.readers import picture

pytestmark = pytest.mark.filterwarnings("error")

DARK = np.zeros((4, 6), bool)  # as it is seen: the top left, and one near the bottom right
DARK[0, :2] = DARK[2, 4] = True
BLOCKED = np.zeros((6, 4), bool)
BLOCKED[:2, 3] = BLOCKED[4, 1] = True


def shades(dark, light, dtype=np.uint8):
    pixels = np.kron(DARK, np.ones((8, 8), int))
    return Image.fromarray(np.array([light, dark], dtype)[pixels])


def rotated():
    image = shades(0, 255).transpose(Image.Transpose.ROTATE_90)
    image.getexif()[0x0112] = 6  # as a camera notes that it was held upright
    return image, {"exif": image.getexif()}


PICTURES = {
    "grey.png": (shades(100, 150), {}),
    "one bit.bmp": (shades(0, 255).convert("1"), {}),
    "colour.png": (shades([0, 0, 255], [255, 255, 0]), {}),
    "colour.jpg": (shades([90, 0, 0], [250, 240, 230]), {}),
    "cmyk.tif": (shades(0, 255).convert("CMYK"), {}),
    "palette.gif": (shades([0, 60, 0], [255, 200, 200]).quantize(2), {}),
    "16 bits.png": (shades(20_000, 50_000, np.uint16), {}),
    "16 bits.tif": (shades(20_000, 50_000, np.uint16), {}),
    "16 bits, transparent.png": (shades(300, 0, np.uint16), {"transparency": 0}),
    "transparent.png": (shades([0, 0, 0, 255], [0, 0, 0, 0]), {}),
    "grey, transparent.png": (shades([0, 200], [0, 60]), {}),
    "palette, transparent.png": (shades(9, 0).convert("P"), {"transparency": 0}),
    "rotated.jpg": rotated(),
}


def room(grid, **fields):
    horizon = Horizon(1, 2, 1) if "exits" in fields else None
    domain = Domain(boundary="walls", **fields)
    return Game(0, 0.1, Logarithmic(), grid=grid, domain=domain, horizon=horizon).domain


@pytest.mark.parametrize("name", PICTURES)
def test_dark_is_blocked_and_the_top_is_the_largest_y(tmp_path, name):
    image, options = PICTURES[name]
    image.save(tmp_path / name, **options)
    np.testing.assert_array_equal(room((6, 4), obstacles=tmp_path / name).obstacles, BLOCKED)


def test_any_grid_or_none(tmp_path):
    path = tmp_path / "plan.png"
    Image.fromarray(~DARK).save(path)
    finer = BLOCKED.repeat(5, 0).repeat(3, 1)
    np.testing.assert_array_equal(room((30, 12), obstacles=str(path)).obstacles, finer)
    np.testing.assert_array_equal(room(None, obstacles=path).obstacles, BLOCKED)
    assert Game(np.zeros((30, 12)), 0.1, np.log, domain=Domain(obstacles=path)).shape == (30, 12)


@pytest.fixture
def plan(tmp_path):
    def draw(*lines, width=1):
        image = Image.new("L", (400, 300), 255)
        for line in lines:
            ImageDraw.Draw(image).line(line, 0, width)
        image.save(tmp_path / "plan.png")
        return tmp_path / "plan.png"

    return draw


def test_a_disc_is_the_disc_of_the_formula(tmp_path):
    image = Image.new("L", (1000, 1000), 255)
    ImageDraw.Draw(image).ellipse((100, 200, 500, 600), 0)
    image.save(tmp_path / "disc.png")
    x, y = coordinates((37, 41), Domain(boundary="walls"))
    wrong = room(x.shape, obstacles=tmp_path / "disc.png").obstacles != (
        np.hypot(x - 0.3, y - 0.6) < 0.2
    )
    assert (abs(np.hypot(x - 0.3, y - 0.6)[wrong] - 0.2) < 0.002).all()


@pytest.mark.parametrize("grid", [(20, 15), (23, 11), (64, 50)])
@pytest.mark.parametrize("wall", [(201, 0, 201, 300), (0, 20, 400, 290), (90, 0, 310, 300)])
def test_a_thin_wall_stays_shut(plan, wall, grid):
    with pytest.raises(InvalidInput, match="2 regions that do not connect"):
        room(grid, obstacles=plan(wall))


def test_a_thin_wall_keeps_its_door(plan):
    blocked = room((20, 15), obstacles=plan((203, 0, 203, 100), (203, 160, 203, 300))).obstacles
    assert np.argwhere(blocked).tolist() == [[10, j] for j in (*range(7), *range(10, 15))]
    assert label(~blocked)[1] == 1


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([(203, 0, 203, 97), (203, 103, 203, 200)], r"gap is closed near x = 0\.525, y = 0\.[67]"),
        ([(203, 6, 203, 200)], r"gap is closed near x = 0\.\d+, y = 0\.9667"),
        ([(0, 99, 200, 99), (300, 200, 303, 200)], r"1 small obstacle.* near x = 0\.775, y = 0\.3"),
    ],
)
def test_what_the_grid_loses_is_told(plan, lines, message):
    with pytest.warns(UserWarning, match=message):
        room((20, 15), obstacles=plan(*lines, width=3))
    room((200, 150), obstacles=plan(*lines, width=3))  # a warning here would fail the test


def test_a_thin_exit_is_kept(plan):
    exits = room((20, 15), exits=plan((399, 0, 399, 39))).exits
    assert np.argwhere(exits).tolist() == [[19, 13], [19, 14]]


def test_other_fields_are_the_mean_darkness_of_each_cell(tmp_path):
    path = tmp_path / "V.png"
    Image.fromarray(np.uint8([[0, 204, 255], [255, 255, 255]])).save(path)
    darkness = [[0, (1 + 0.1) / 1.5], [0, 0.1 / 1.5]]
    np.testing.assert_allclose(read_potential(path, (2, 2)), darkness)
    np.testing.assert_allclose(
        read_potential(path, (2, 2), range=[5, 1]), 5 - 4 * np.array(darkness)
    )


def test_refusals(tmp_path, plan, monkeypatch):
    with pytest.raises(InvalidInput, match="no pixel is darker"):
        room((4, 4), obstacles=plan())
    path = plan((0, 0, 9, 9))
    with pytest.raises(InvalidInput, match="2-D but the grid is 3-D"):
        room((4, 4, 4), obstacles=path)
    path.write_bytes(path.read_bytes()[:-90])
    with pytest.raises(InvalidInput, match="damaged or cut short"):
        room((4, 4), obstacles=path)
    monkeypatch.setattr(picture, "MAX_PIXELS", 1000)
    with pytest.raises(InvalidInput, match="limit of 1,000 pixels"):
        room((4, 4), obstacles=path)
