"""`pytest -m processes` runs the tests in which several processes work side by side."""

import pytest


def pytest_configure(config):
    config.addinivalue_line("markers", "processes: several processes work side by side")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "spawn" in item.fixturenames:
            item.add_marker("processes")
