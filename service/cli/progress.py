"""A progress bar on a terminal."""

from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from reliplan.control import Control


@contextmanager
def progress_bar() -> Iterator[Control]:
    """A control that draws on standard error, if that is a terminal and the work takes a while."""
    layout = "{percentage:3.0f}% |{bar:30}| {elapsed} {desc}"
    with tqdm(
        total=1.0, bar_format=layout, disable=None, leave=False, delay=0.2, miniters=0
    ) as bar:

        class Shown(Control):
            def report(self, fraction: float, message: str) -> None:
                bar.set_description_str(message, refresh=False)
                bar.update(max(min(fraction, 1.0) - bar.n, 0))

        yield Shown()
