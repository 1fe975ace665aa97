import os
import shutil

import pytest

from reliplan.examples import example
from tests.service.processes import Service


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """For tests that neither harm it nor leave it busy."""
    with Service(tmp_path_factory.mktemp("service")) as running:
        yield running


@pytest.fixture
def client(service):
    return service.client


@pytest.fixture
def catalogue():
    return example("design-selection.optimize")


@pytest.fixture(scope="session")
def program():
    """Finds a program that a developer's machine may lack, but that CI must have."""

    def find(*names):
        found = next(filter(None, map(shutil.which, names)), None)
        if not found:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not installed")
        return found

    return find
