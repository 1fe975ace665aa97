"""Breadth-first search in directed graphs, which are lists of (tail, head)."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import TypeVar

Vertex = TypeVar("Vertex", bound=Hashable)


def reachable(
    links: Iterable[tuple[Vertex, Vertex]], start: Vertex, avoiding: Vertex | None = None
) -> dict[Vertex, Vertex]:
    """Return the vertices that `start` leads to, nearest first, each with the one before it."""
    heads = defaultdict(list)
    for tail, head in links:
        heads[tail].append(head)
    found = {} if start == avoiding else {start: start}
    queue = list(found)
    for vertex in queue:
        for head in heads[vertex]:
            if head not in found and head != avoiding:
                found[head] = vertex
                queue.append(head)
    return found
