import html
from xml.etree import ElementTree

import phnet
from tests.views.plants import MARKUP, PLANTS, lags


def test_a_network_shows_as_its_diagram():
    root = ElementTree.fromstring(lags(["first", "second"])._repr_svg_())
    assert root.tag.endswith("svg") and {"first", "second"} <= set(root.itertext())


def test_a_system_and_its_parts_show_as_formulas():
    system = phnet.assemble(phnet.load(PLANTS / "two_state.yaml"))
    assert system._repr_latex_().startswith(r"$$\begin{aligned}")
    assert r"- 1 & a \\[2pt] b & - 1" in system._repr_latex_()
    assert r"- 1 & a_{\mathrm{plant}}" in system.Q._repr_latex_()


def test_a_certificate_shows_as_a_table():
    shown = phnet.check(lags([MARKUP, "second"]))._repr_html_()
    assert "<table>" in shown and "asymptotically stable" in shown
    assert html.escape(MARKUP) in shown and "</script>" not in shown
