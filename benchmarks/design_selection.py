"""Design selection beside Monte Carlo, enumeration and plain cutting planes."""

from benchmarks.harness import Row, timed_operation
from reliplan.design_selection import MODEL
from tests.design_selection.catalogues import paper


def proven(document):
    def total(result):
        assert result.optimal
        return result.evaluation.cost.total

    return timed_operation(MODEL.optimize, document, total)


ROWS = [
    Row("27 x 2 designs, exact, proven", lambda: proven(paper()), target_seconds=0.3),
]
