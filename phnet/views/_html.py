"""Builds HTML in which every string is text unless it is marked as `Html`."""

import base64
import html
from collections.abc import Collection, Iterable, Sequence

from phnet._figures import counted
from phnet.views._theme import visible

_OPEN_ROWS = 16
_MOST_ROWS = 400


class Html(str):
    """Markup that is already safe."""

    __slots__ = ()


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else _escaped(part) for part in parts))


def _escaped(text: str) -> str:
    return html.escape("\n".join(map(visible, text.split("\n"))))


def tag(name: str, *content: str, **attributes: str) -> Html:
    """An element. The attribute `class` is spelt `class_`."""
    given = "".join(f' {key.rstrip("_")}="{_escaped(text)}"' for key, text in attributes.items())
    return Html(f"<{name}{given}>{join(content)}</{name}>")


def image(svg: bytes, description: str) -> Html:
    source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
    return Html(f'<img class="plot" alt="{_escaped(description)}" src="{source}">')


def table(
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    *,
    numeric: Collection[int] = (),
    footer: Sequence[str] = (),
) -> Html:
    """A table whose `numeric` columns align right. A long one opens on request, and is cut.

    A column with nothing in it is left out.
    """
    listed = list(rows)
    filled = [i for i in range(len(header)) if any(row[i] for row in [*listed, footer] if row)]

    def line(cell: str, texts: Sequence[str]) -> Html:
        kinds = ({"class_": "number"} if i in numeric else {} for i in filled)
        return tag("tr", *(tag(cell, texts[i], **k) for i, k in zip(filled, kinds, strict=True)))

    def whole(body: Sequence[Sequence[str]], foot: Sequence[str] = ()) -> Html:
        parts = [tag("thead", line("th", header)), tag("tbody", *(line("td", r) for r in body))]
        if foot:
            parts.append(tag("tfoot", line("td", foot)))
        return tag("div", tag("table", *parts), class_="scroll")

    if len(listed) <= _OPEN_ROWS + 4:
        return whole(listed, footer)
    rest, cut = listed[_OPEN_ROWS:_MOST_ROWS], len(listed[_MOST_ROWS:])
    summary = counted(len(rest), "more row") + f"; {cut:,} further ones are left out" * bool(cut)
    more = tag("details", tag("summary", summary), whole(rest))
    return join([whole(listed[:_OPEN_ROWS], footer), more])
