"""Each list is one series in its order of time. Shuffled together, they must come apart again."""

import random

import pytest

from napari_fasttrack.movies.names import AmbiguousNamesError, form_of, series_among

HOURS = [(day, hour) for day in range(3) for hour in (0, 8, 16)]


@pytest.mark.parametrize(
    "series",
    [
        [[f"e_s{s}_t{t}.tif" for t in range(1, 4)] for s in range(1, 13)],
        [[f"t{t}_xy{p}.tif" for t in range(1, 4)] for p in range(1, 13)],
        [[f"pos{p}_{t}.png" for t in range(p, 4)] for p in range(2)],
        [[f"B2_{s}_{d:02}d{h:02}h00m.tif" for d, h in HOURS] for s in (1, 2)],
        [[f"B2_{s}_2024y12m{d + 9:02}d_{h:02}h00m.tif" for d, h in HOURS] for s in (1, 2)],
        [
            [f"r1c1f0{f}p01-ch{c}sk{t}fk1.tiff" for t in range(1, 12)]
            for f in (1, 2)
            for c in (1, 2)
        ],
        [[f"B2_{s}_2024-12-{d:02}.tif" for d in (8, 9, 10)] for s in (1, 2)],
        [[f"img_{t / 4:g}s.png" for t in range(1, 12)]],
        [[f"a_{t / 2:.1f}.png" for t in range(30)]],
        [[f"{name}.jpg" for name in ("30-01-2024", "31-01-2024", "01-02-2024", "13-02-2024")]],
        [[f"{name}.jpg" for name in ("12-30-2023", "12-31-2023", "01-01-2024")]],
        [[f"S 2024-01-05 at {t}.png" for t in ("11.59.00 AM", "12.30.00 PM", "1.05.00 PM")]],
        [[f"cam{c}_20240131_{h:02}000{c}.png" for h in (9, 10, 11)] for c in (1, 2)],
        [[f"{t:03}_{1000 + 37 * t}.png" for t in range(9)]],
        [[f"{s}_{t:02}.png" for t in range(s, 20)] for s in (0, 1)],
        [[f"12-{t // 60:02}-{t % 60:02}.png" for t in range(45, 200, 15)]],
    ],
    ids=lambda series: series[0][0],
)
def test_series_come_apart_in_order_of_time(series):
    names = [name for one in series for name in one]
    random.Random(0).shuffle(names)
    assert len({*map(form_of, names)}) == 1
    assert series_among(names) == series


@pytest.mark.parametrize(
    "names",
    [
        [f"{a}_{b}.png" for a in range(6) for b in range(8)],
        ["01-02-2024.png", "02-01-2024.png", "03-01-2024.png"],
    ],
)
def test_a_guess_between_two_readings_is_refused(names):
    with pytest.raises(AmbiguousNamesError):
        series_among(names)
