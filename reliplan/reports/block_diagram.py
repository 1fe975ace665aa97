"""A standby design's structure, drawn as a reliability block diagram.

Each block is laid out from its members, in inches, with its terminals halfway up its sides. A
structure that is too large to read is drawn with its inner blocks as single boxes.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count, pairwise, product
from statistics import fmean
from typing import Any, NamedTuple

from reliplan.reports.drawing import COLOURS
from reliplan.reports.report import Axes, Plot
from reliplan.reports.wording import counted, number, shortened
from reliplan.standby_design.blocks import (
    Block,
    DiagramArc,
    DiagramBlock,
    KOfNBlock,
    NetworkArc,
    NetworkBlock,
    SeriesBlock,
    StandbyBlock,
    members_of,
    names_in,
)
from reliplan.standby_design.graph import reachable

# In inches, at the full font size. A drawing may shrink to `_LEAST_SCALE` to fit the page.
_PAGE_WIDTH, _PAGE_HEIGHT, _LEAST_SCALE = 7.3, 8.5, 0.62
_GAP, _LINE, _LETTER = 0.12, 0.15, 0.074
_FONT_SIZE = 8.5
# The depth to which blocks are opened, and the most members drawn of each: the fullest first.
_DETAIL = [(30, 100), (30, 12), *product((4, 3, 2, 1), (100, 40, 12, 5)), (0, 0)]

_STYLES: dict[str, dict[str, Any]] = {
    "component": {"facecolor": "#e3f0f8", "edgecolor": COLOURS[0]},
    "repeated": {"facecolor": "#fde9c8", "edgecolor": COLOURS[1]},
    "closed": {"facecolor": "#eeeeee", "edgecolor": COLOURS[6]},
    "frame": {"fill": False, "edgecolor": "#999999", "linestyle": "--"},
}


class _Box(NamedTuple):
    corner: complex
    size: complex
    text: str
    style: str


@dataclass
class _Shape:
    """Points are complex numbers, from the left terminal, with the imaginary part upwards."""

    width: float
    height: float
    boxes: list[_Box] = field(default_factory=list)
    # Each wire is its points, and whether an arrow marks its last stretch.
    wires: list[tuple[list[complex], bool]] = field(default_factory=list)
    nodes: list[tuple[complex, str]] = field(default_factory=list)

    def place(self, other: "_Shape", at: complex) -> None:
        self.boxes += [box._replace(corner=box.corner + at) for box in other.boxes]
        self.wires += [([point + at for point in wire], arrow) for wire, arrow in other.wires]
        self.nodes += [(point + at, name) for point, name in other.nodes]

    def wire(self, *points: complex, arrow: bool = False) -> None:
        self.wires.append((list(points), arrow))


def structure_plot(structure: Block, notes: Mapping[str, Sequence[str]]) -> Plot:
    """Draw the structure, with the lines of its `notes` under each component's name."""
    repeated = {name for name, places in Counter(names_in(structure)).items() if places > 1}
    for depth, most in _DETAIL:
        shape = _Layout(notes, repeated, most).block(structure, depth)
        scale = min(1.0, _PAGE_WIDTH / (shape.width + 2 * _GAP), _PAGE_HEIGHT / shape.height)
        if scale >= _LEAST_SCALE:
            break
    shape.wire(-_GAP, 0)
    shape.wire(shape.width, shape.width + _GAP)
    styles = {box.style for box in shape.boxes}
    key = {"repeated": "orange parts stand in several places", "closed": "grey boxes hold several"}
    title = "; ".join(
        ["The structure", *(words for style, words in key.items() if style in styles)]
    )
    height = scale * shape.height + 0.3
    return Plot(title, "", "", lambda axes: _draw(axes, shape, scale, height), height)


def _draw(axes: Axes, shape: _Shape, scale: float, height: float) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.patches import Polygon, Rectangle

    size = _FONT_SIZE * scale
    lines = [[(point.real, point.imag) for point in wire] for wire, _ in shape.wires]
    axes.add_collection(LineCollection(lines, colors="#444444", linewidths=0.8, zorder=1))
    for start, end in (wire[-2:] for wire, arrow in shape.wires if arrow):
        along = (end - start) / (abs(end - start) or 1)
        corners = [end - along * offset for offset in (0.04, 0.13 + 0.035j, 0.13 - 0.035j)]
        axes.add_patch(Polygon([(z.real, z.imag) for z in corners], color="#444444", linewidth=0))
    for corner, extent, text, style in shape.boxes:
        place = corner.real, corner.imag
        axes.add_patch(
            Rectangle(place, extent.real, extent.imag, lw=0.8, zorder=2, **_STYLES[style])
        )
        at = corner + extent / 2
        if style == "frame":
            at += 1j * (extent.imag - _LINE - _GAP / 2) / 2
        axes.text(at.real, at.imag, text, size=size, ha="center", va="center")
    for point, name in shape.nodes:
        axes.plot(point.real, point.imag, "o", color="#444444", markersize=4 * scale)
        beside = point.imag + (0.1 if point.imag >= 0 else -0.11)
        axes.text(point.real, beside, name, size=0.8 * size, ha="center", va="center")
    across, up = _PAGE_WIDTH / scale / 2, (height - 0.1) / scale / 2
    axes.set(xlim=(shape.width / 2 - across, shape.width / 2 + across), ylim=(-up, up))
    axes.set_axis_off()


def _box(lines: Sequence[str], style: str) -> _Shape:
    size = complex(_GAP + _LETTER * max(map(len, lines)), 0.07 + _LINE * len(lines))
    return _Shape(size.real, size.imag, [_Box(-0.5j * size.imag, size, "\n".join(lines), style)])


def _framed(inner: _Shape, caption: str) -> _Shape:
    width = max(inner.width, _LETTER * len(caption)) + _GAP
    height, left = inner.height + _GAP + 2 * _LINE, (width - inner.width) / 2
    frame = _Box(-0.5j * (height - 2 * _LINE), complex(width, height - _LINE), caption, "frame")
    shape = _Shape(width, height, [frame])
    shape.place(inner, left)
    shape.wire(0, left)
    shape.wire(left + inner.width, width)
    return shape


def _in_row(members: Sequence[_Shape]) -> _Shape:
    shape = _Shape(-_GAP, max(member.height for member in members))
    for member in members:
        if shape.width > 0:
            shape.wire(shape.width, shape.width + _GAP)
        shape.place(member, shape.width + _GAP)
        shape.width += _GAP + member.width
    return shape


def _stacked(members: Sequence[_Shape]) -> tuple[_Shape, list[tuple[complex, complex]]]:
    """Put the members one below another. Return the two terminals of each, too."""
    height = sum(member.height + _GAP for member in members) - _GAP
    shape = _Shape(max(member.width for member in members) + 4 * _GAP, height)
    top, terminals = height / 2, []
    for member in members:
        left = complex((shape.width - member.width) / 2, top - member.height / 2)
        shape.place(member, left)
        terminals.append((left, left + member.width))
        top -= member.height + _GAP
    return shape, terminals


def _in_parallel(members: Sequence[_Shape]) -> _Shape:
    shape, terminals = _stacked(members)
    far = shape.width - _GAP
    for left, right in terminals:
        shape.wire(0, _GAP, complex(_GAP, left.imag), left)
        shape.wire(right, complex(far, right.imag), far, shape.width)
    return shape


def _in_series(members: Sequence[_Shape]) -> _Shape:
    """A row that is too long for the page goes on below, as a line of text does."""
    rows: list[list[_Shape]] = [[]]
    for member in members:
        if rows[-1] and sum(m.width + _GAP for m in (*rows[-1], member)) > 1.2 * _PAGE_WIDTH:
            rows.append([])
        rows[-1].append(member)
    lines = [_in_row(row) for row in rows]
    if len(lines) == 1:
        return lines[0]
    for line in lines:
        line.height += _GAP
    shape, terminals = _stacked(lines)
    for line, ((_, end), (start, _)) in zip(lines, pairwise(terminals), strict=False):
        between = 1j * (end.imag - (line.height + _GAP) / 2)
        right, left = end.real + _GAP, start.real - _GAP
        shape.wire(end, end + _GAP, right + between, left + between, start - _GAP, start)
    first, last = terminals[0][0], terminals[-1][1]
    shape.wire(0, 1j * first.imag, first)
    shape.wire(last, complex(shape.width, last.imag), shape.width)
    return shape


def _in_graph(block: DiagramBlock | NetworkBlock, members: Sequence[_Shape]) -> _Shape:
    """Put the nodes in columns by their distance from the source, and each block on its arc."""
    arcs: Sequence[DiagramArc | NetworkArc] = block.arcs
    links = [pair for arc in arcs for pair in ((arc.tail, arc.head), (arc.head, arc.tail))]
    column = dict.fromkeys((tail for tail, _ in links), 1) | {block.source: 0}
    for node, before in list(reachable(links, block.source, avoiding=block.sink).items())[1:]:
        column[node] = column[before] + 1
    column[block.sink] = 1 + max(x for node, x in column.items() if node != block.sink)
    columns = defaultdict(list)
    for node, x in column.items():
        columns[x].append(node)
    wide, high = max(m.width for m in members), max(m.height for m in members) + _GAP / 2
    # An arc within a column puts a block between those of the columns on either side.
    crosswise = any(column[tail] == column[head] for tail, head in links)
    step = complex(max(wide + 0.55, crosswise * (2 * wide + _GAP)), 2 * high + 0.25)
    at: dict[str, complex] = {}
    for x, nodes in sorted(columns.items()):
        # Each node goes near its neighbours in earlier columns, so that few arcs cross.
        nodes.sort(
            key=lambda n: -fmean([at[b].imag for a, b in links if a == n and b in at] or [0])
        )
        for row, node in enumerate(nodes):
            at[node] = complex(x * step.real, ((len(nodes) - 1) / 2 - row) * step.imag)
    shape = _Shape(at[block.sink].real, 0, nodes=[(z, shortened(n, 8)) for n, z in at.items()])
    taken = list(at.values())
    for arc, member in zip(arcs, members, strict=True):
        tail, head = at[arc.tail], at[arc.head]
        places = ((tail + head) / 2 + 1j * high * (n // 2) * (-1) ** n for n in count(1))
        centre = next(
            z
            for z in places
            if all(
                abs((z - t).real) > 0.99 * step.real / 2 or abs((z - t).imag) > 0.99 * high
                for t in taken
            )
        )
        taken.append(centre)
        shape.place(member, centre - member.width / 2)
        # A single box hides the wire behind it, and any other block is entered at its terminals.
        half = 0 if len(member.boxes) == 1 else member.width / (2 if tail.real <= head.real else -2)
        shape.wire(tail, centre - half)
        shape.wire(centre + half, head, arrow=not (isinstance(arc, DiagramArc) and arc.two_way))
    shape.height = 2 * max(abs(z.imag) for z in taken) + max(high, 2 * _LINE + _GAP)
    return shape


def _kind(block: Block) -> str:
    if isinstance(block, KOfNBlock):
        return f"{block.k} of {len(block.blocks)}"
    if not isinstance(block, StandbyBlock):
        return block if isinstance(block, str) else block.type
    kind = {0.0: "cold standby", 1.0: "hot standby"}.get(block.dormancy)
    switch = f", switch {number(block.switch_reliability)}" if block.switch_reliability < 1 else ""
    return f"{kind or f'standby, dormancy {number(block.dormancy)}'}{switch}"


@dataclass
class _Layout:
    notes: Mapping[str, Sequence[str]]
    repeated: set[str]
    most: int

    def block(self, block: Block, depth: int) -> _Shape:
        if isinstance(block, str):
            lines = [shortened(line, 20) for line in (block, *self.notes.get(block, ()))]
            return _box(lines, "repeated" if block in self.repeated else "component")
        inner = [member for member, _ in members_of(block)]
        graph = isinstance(block, DiagramBlock | NetworkBlock)
        if not depth or (graph and len(inner) > self.most):
            return _box([_kind(block), counted(len({*names_in(block)}), "component")], "closed")
        drawn = len(inner) if len(inner) <= self.most else self.most - 1
        members = [self.block(member, depth - 1) for member in inner[:drawn]]
        if inner[drawn:]:
            members.append(_box([f"{len(inner) - drawn} more blocks"], "closed"))
        if isinstance(block, DiagramBlock):
            return _in_graph(block, members)
        if isinstance(block, NetworkBlock):
            return _framed(_in_graph(block, members), "network: fails along its shortest path")
        if isinstance(block, SeriesBlock):
            return _in_series(members)
        shape = _in_parallel(members)
        return (
            _framed(shape, _kind(block)) if isinstance(block, KOfNBlock | StandbyBlock) else shape
        )
