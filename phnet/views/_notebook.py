"""How networks, systems, formulas and certificates show in a notebook."""

from phnet.assembly._formula import Formula
from phnet.assembly._system import System
from phnet.model._network import Network
from phnet.stability._certificate import Certificate
from phnet.views._equations import as_latex
from phnet.views._html import tag
from phnet.views._sheet import sheet, sheets
from phnet.views._verdict_html import badge, region_table, subsystem_table, summary


def network_svg(network: Network) -> str:
    from phnet.views._diagram import draw

    return draw(network).svg()


def system_latex(system: System) -> str:
    return f"$${as_latex(sheets(system, ('H', 'Q', 'G', 'offset')), system, 'aligned')}$$"


def formula_latex(formula: Formula) -> str:
    return f"$${as_latex([sheet(formula)], None, 'aligned')}$$"


def certificate_html(certificate: Certificate) -> str:
    return str(
        tag(
            "div",
            tag("p", tag("strong", certificate.name), " ", badge(certificate.verdict)),
            summary(certificate),
            subsystem_table(certificate),
            region_table(certificate, {}, bars=False),
            tag("details", tag("summary", "proof"), tag("pre", str(certificate))),
        )
    )
