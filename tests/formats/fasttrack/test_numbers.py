import numpy as np

from napari_fasttrack.formats.fasttrack.numbers import format_rows


def test_numbers_are_written_as_python_writes_them():
    rng = np.random.default_rng(0)
    special = [0, 1, 0.1, 1e-4, 9.999999e-5, 999999.5, 1e6, 1e100, 5e-324, np.nan, -np.inf, 1234.5]
    reals = np.r_[special, rng.normal(size=5000) * 10.0 ** rng.integers(-12, 12, 5000)]
    counts = rng.integers(-1, 2 ** rng.integers(1, 54, len(reals)))
    which = rng.integers(0, 2, len(reals))
    text = format_rows(
        np.column_stack([reals, counts]), range(1, 2), ["\n", "\té\n"], which
    ).decode()
    rows = zip(reals, counts, which, strict=True)
    assert text.splitlines() == [f"{r:.6g}\t{c}" + "\té" * w for r, c, w in rows]
