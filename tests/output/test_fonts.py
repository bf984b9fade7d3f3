"""Names in any script are drawn as themselves, or a warning says why not."""

import warnings

import matplotlib
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

import invert

NAMES = ["北京", "上海"]


@pytest.fixture
def result(monkeypatch):
    """A network with Chinese names, on a machine that has only Matplotlib's own fonts."""
    own = [font for font in font_manager.fontManager.ttflist if font.fname.startswith(matplotlib.get_data_path())]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    network = {"nodes": [{"id": name} for name in NAMES], "links": [{"source": NAMES[0], "target": NAMES[1]}]}
    return invert.solve(invert.route(network, demands={tuple(NAMES): 3}, capacity=5, weight="hops"))


def install_font(path):
    """One that draws each letter of the names as a triangle."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((500, 900))
    pen.lineTo((1000, 0))
    pen.closePath()
    builder = FontBuilder(1000)
    builder.setupGlyphOrder([".notdef", "triangle"])
    builder.setupCharacterMap(dict.fromkeys(map(ord, "".join(NAMES)), "triangle"))
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "triangle": pen.glyph()})
    builder.setupHorizontalMetrics({".notdef": (1000, 0), "triangle": (1000, 0)})
    builder.setupHorizontalHeader(ascent=900, descent=-100)
    builder.setupNameTable({"familyName": "Triangles", "styleName": "Regular", "psName": "Triangles"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    font_manager.fontManager.addfont(path)


@pytest.mark.filterwarnings("error::UserWarning", "ignore::DeprecationWarning")
def test_svg_keeps_the_names_as_text(result, tmp_path):
    invert.plot(result, tmp_path / "map.svg")
    assert all(f">{name}</text>" in (tmp_path / "map.svg").read_text("utf-8") for name in NAMES)


def test_one_warning_says_that_no_font_has_the_letters(result, tmp_path):
    with pytest.warns(UserWarning) as caught:
        invert.plot(result, tmp_path / "map.png")
    # An old Matplotlib also meets deprecations in its own dependencies.
    said = [str(warning.message) for warning in caught if not issubclass(warning.category, DeprecationWarning)]
    assert ["save the plot as .svg" in words for words in said] == [True]


def test_an_installed_font_is_used(result, tmp_path):
    install_font(tmp_path / "triangles.ttf")
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", DeprecationWarning)
        invert.plot(result, tmp_path / "map.pdf")
    assert b"Triangles" in (tmp_path / "map.pdf").read_bytes()
