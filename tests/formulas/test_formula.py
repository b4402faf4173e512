import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ergomfg import InvalidInput, potential_from_formula
from ergomfg.formulas.formula import MAX_LENGTH, Formula

X, Y = 0.3, 0.7
WAVE = math.sin(2 * math.pi * X)
MEANINGS = {
    **dict.fromkeys(
        ["sin(2*pi*x)", "sin(2pi x)", "sin(2πx)", "Sin[2 Pi x]", "np.sin(2*np.pi*x)"], WAVE
    ),
    **dict.fromkeys([r"$\sin\left(2\pi x\right)$", "“sin(2·π×x)”", "sin(2 .* pi .* x)"], WAVE),
    **dict.fromkeys(["-x^2", "−x²", "-x**2", "–x.^2"], -(X**2)),
    "2^3^2": 512,
    "2*x^2+1": 2 * X**2 + 1,
    "2^-x*3": 2**-X * 3,
    "x⁻¹": 1 / X,
    "1 - x - y": 1 - X - Y,
    "1/2*x/y": 0.5 * X / Y,
    "x(1 - x)/2": X * (1 - X) / 2,
    "x^2 y": X**2 * Y,
    "e^{-x} + ln(y)": math.exp(-X) + math.log(Y),
    "1e-3 + 2e + .5": 0.501 + 2 * math.e,
    "2|x - |y - 2|| + √(x)": 2 * abs(X - abs(Y - 2)) + math.sqrt(X),
    "max(x, 0.1, y) - min(x, y)": Y - X,
    "(0.2 < x < 0.4) - (0.4 < x ≤ 0.9) - 2 (0.1 < x < 0.2)": 1,
    "where(x > y, 1, 2)": 2,
    "7": 7,
    r"min(x, inf) + 1/∞ + exp(-\infty)": X,
    # Bars that are absolute values, beside comparisons too.
    "|x||y - 1|": X * (1 - Y),
    "(x < 0.5)|y - 1|(y > 0.5)": 1 - Y,
    "(x < 0.5)|(y > 0.5) - 3|(y > 0.5)": 2,
    "x < 2|y - 1|": 1,
    "2|x > 0.1|": 2,
    "2|x - 1| + 5((x > 0.5)|(y > 0.5))": 2 * (1 - X) + 5,
    r"\lvert x - 1 \rvert y": (1 - X) * Y,
    r"\frac{x}{1 + y} y + \dfrac{1}{\frac{1}{2}}": X / (1 + Y) * Y + 2,
    **dict.fromkeys([r"\sin^2(2\pi x)", r"\sin^{2}\left(2\pi\,x\right)", "sin²(2πx)"], WAVE**2),
    r"-\cos^3(x)\sin(y)": -(math.cos(X) ** 3) * math.sin(Y),
    r"\sqrt[3]{-x} + \log_{10}(y)": -math.cbrt(X) + math.log10(Y),
    r"\mathrm{e}^{x} \operatorname{sech}(y)": math.exp(X) / math.cosh(Y),
    "SIN(2*PI()*x)": WAVE,
    "IF(AND(x > 0, y > 0, x = 0.3), 4, 5) + NOT(x <> 0.3) * 3": 7,
    "heaviside(x - y) + 2 heaviside(0) + 4 np.heaviside(0, 1) + 8 heaviside(y)": 13,
    "clip(x, 0.4, 0.6) + 10 clip(y, 0.4, 0.6)": 6.4,
    "scipy.special.erf(x) + cot(y)": math.erf(X) + 1 / math.tan(Y),
    "~(x > 0.5) * y": Y,
    "(x and y) + (not x) + xor(x, 0)": 2,
}


@pytest.mark.parametrize("text", MEANINGS)
def test_meaning(text):
    assert Formula(text, "xy")(X, Y) == pytest.approx(MEANINGS[text], rel=1e-14)


REFUSALS = {
    "": "ends too early",
    "sin(x": "closing '\\)' is missing",
    "x)": "unexpected '\\)'",
    "sin x": "needs brackets",
    "sin^{-1}(x)": "name the inverse",
    "sin^-1(x)": "name the inverse",
    r"\frac12": "needs braces",
    "2|x - 1": "closing '\\|' is missing",
    "x | y": "closing '\\|' is missing",
    "(x < 0.2) | y": "join two conditions",
    "(x < 0.2)|(x > 0.6)|y": "join two conditions",
    "2 (x < 0.2)|(x > 0.6)|(y > 0.5)": "join two conditions",
    "x < 0.2 | 2|y - 1| - 1 > 0": "closing|join two conditions",
    "~x < 0.5": "how far 'not' reaches",
    "not (x < 0.5) * y": "ambiguous",
    "x!": "unexpected",
    "=LOG(x)": "right-hand side",
    "(" * 45 + "x|" + ")|" * 45: "must close",
    "sinn(x)": "did you mean 'sin'",
    "2pix": r"write pi\*x",
    "t": "use numbers, x, y, pi, e",
    "1/2x": "ambiguous",
    "e^2x": "ambiguous",
    "0,5*x": "decimals with a point",
    "exp(0,5)": "decimals with a point",
    "1 000": r"write \* before",
    "V(x) = x": "right-hand side",
    "__import__('os')": "unknown name",
    "x.real": "unexpected '.'",
    "(" * 60 + "x" + ")" * 60: "limit of 50",
    "-" * 5000 + "x": "limit of 50",
    "(0<" * 40 + "x" + "<1)" * 40: "too many chained",
    "1" * (MAX_LENGTH + 1): "limit of 10,000",
}


@pytest.mark.parametrize("text", REFUSALS, ids=lambda text: text[:20])
def test_refusal(text):
    with pytest.raises(InvalidInput, match=REFUSALS[text]):
        Formula(text, "xy")


UNIONS = [
    "(x<0.2)|(x>0.6)|(y>0.5)",
    "x<0.2 | x>0.6 | y>0.5",
    "x<0.2||x>0.6||y>0.5",
    "(x < 0.2) or (x > 0.6) OR y > 0.5",
    "OR(x < 0.2, x > 0.6, y > 0.5)",
    "|x - 0.4| > 0.21 | |y - 1| < 0.49",
    "|x - 0.4| > 0.21 || |y - 1| < 0.49 || x > 5",
    "(x<0.2)|1-(x<=0.6)|(y>0.5)*(y>0)",
    "~((x >= 0.2) & (x <= 0.6) && y <= 0.5)",
    "not (0.2 <= x <= 0.6 and not y > 0.5)",
    "!(x >= 0.2) | x > 0.6 & x ~= 9 | (y > 0.5) == 1",
    r"x < 0.2 \lor \lnot(x \leq 0.6) ∨ y > 0.5",
    "np.logical_or(x < 0.2, np.logical_or(x > 0.6, y > 0.5))",
]


@pytest.mark.parametrize("text", UNIONS)
def test_logic(text):
    x, y = np.mgrid[:10, :10] / 10
    values = potential_from_formula(text, (10, 10))
    np.testing.assert_array_equal(values, (x < 0.2) | (x > 0.6) | (y > 0.5))
    assert values.mean() == 0.7


CONDITIONS = st.recursive(
    st.sampled_from(["x<0.5", "y<0.5", "[x-1]>0.5", "[y-1]>0.5", "(x!=y)", "0<y<x"]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from(["and", "or"]), inner)
        | st.builds("{}({})".format, st.sampled_from(["", "not "]), inner)
    ),
    max_leaves=8,
)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(CONDITIONS, st.sampled_from(["or and not", "| & ~", "|| && !"]))
def test_logic_is_pythons_in_every_spelling(text, signs):
    expected = eval(text.replace("[", "abs(").replace("]", ")"), {"x": X, "y": Y})
    for word, sign in zip(["or", "and", "not", "[", "]"], [*signs.split(), "|", "|"], strict=True):
        text = text.replace(word, sign)
    assert Formula(text, "xy")(X, Y) == expected


def test_a_long_series_is_not_deep():
    assert Formula("+".join(["x"] * 4000), "x")(0.5) == 2000


@pytest.mark.parametrize("text", ["9^9^9^9", "1/x", "log(x - 1)", "(-1)^0.5"])
def test_a_potential_must_be_finite(text):
    with pytest.raises(InvalidInput, match=r"at x = 0 is .* must be finite"):
        potential_from_formula(text, [4])


def test_a_potential_has_x_on_its_first_axis():
    expected = [[0, 2.5, 5, 7.5], [0.5, 3, 5.5, 8]]
    assert potential_from_formula("x + 10 y", (2, 4)).tolist() == expected
    assert potential_from_formula("3", (2, 2, 2)).shape == (2, 2, 2)
    with pytest.raises(InvalidInput, match="uses z but the grid is 2-D"):
        potential_from_formula("z", (4, 4))


def test_a_complex_step_differentiates():
    slope = Formula("|p - 2|^3 + sign(p) p", "p")(np.array([1.0, 4.0]) + 1e-30j).imag / 1e-30
    assert slope == pytest.approx([-2, 13])


def test_pickles_for_other_processes():
    formula = Formula("|x|", "x")
    assert pickle.loads(pickle.dumps(formula)) == formula != Formula("x", "x")


EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "y", "pi", "0.5", "2.0"]),
    lambda inner: (
        st.builds("{}{}{}".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds("{}({})".format, st.sampled_from(["", "-", "cos", "abs"]), inner)
    ),
    max_leaves=8,
)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(EXPRESSIONS)
def test_precedence_is_pythons(text):
    names = {"x": np.float64(X), "y": np.float64(Y), "pi": np.float64(np.pi), "cos": np.cos}
    names |= {"half": np.float64(0.5), "two": np.float64(2)}
    python = text.replace("^", "**").replace("0.5", "half").replace("2.0", "two")
    with np.errstate(all="ignore"):
        expected = eval(python, names)  # text that this test built
    assert Formula(text, "xy")(X, Y) == pytest.approx(expected, nan_ok=True)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.sampled_from([*"x1.e+-*/^()|,< \n²π\\é&~=", "max", "sin", "not "])).map("".join))
def test_any_text_evaluates_or_gets_one_line(text):
    try:
        assert Formula(text, "x")(np.ones(3)).shape == (3,)
    except InvalidInput as error:
        assert str(error).isprintable()
