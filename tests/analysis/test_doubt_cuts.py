"""Ending tracks at doubts must not lengthen the cycles, though doubts gather at divisions."""

from types import SimpleNamespace

import numpy as np
import pytest
from populations import branching

import napari_fasttrack as ft
from napari_fasttrack.review import doubts


@pytest.mark.parametrize("early", [0, 1, 2])
def test_unlikely_doubts_at_half_of_the_divisions_leave_the_median_cycle(monkeypatch, early):
    rng = np.random.default_rng(0)
    table = branching(rng, 400, 100, lambda: 30 * rng.lognormal(0, 0.3))
    births = table.query("parent >= 0").groupby("parent").frame.min()
    listed = [
        SimpleNamespace(
            frame=at - early, since=at - early - 1, probability=0.2, tracks=lambda _, one=one: [one]
        )
        for one, at in births.sample(frac=0.5, random_state=0).items()
    ]
    monkeypatch.setattr(doubts, "open_doubts", lambda _: listed)
    result = ft.import_tracks(table)
    before = ft.growth(result).summary
    result.configure(end_at_doubts=True)
    found = ft.growth(result).summary
    share = 1 if early else 0.5  # Only a doubt at the division itself orphans the daughters.
    assert found["whole_cycles"] == pytest.approx(share * before["whole_cycles"], rel=0.15)
    assert found["median_cycle"] == pytest.approx(30, rel=0.05)
