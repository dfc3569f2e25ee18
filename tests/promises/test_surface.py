"""A program written against a release keeps working: the public surface may only grow."""

import pytest
from promises import surface


@pytest.fixture(scope="module")
def current(tmp_path_factory):
    return surface.current(tmp_path_factory.mktemp("surface"))


def test_nothing_public_is_lost_or_changed(current):
    assert sorted(surface.recorded() - current) == []


def test_what_becomes_public_is_put_on_record(current):
    assert sorted(current - surface.recorded()) == [], "if it is meant, run promises/surface.py"
