import pandas as pd
import pytest
from scenes import DISCS, discs

import napari_fasttrack as ft
from napari_fasttrack.cli.main import run


def test_the_zebrafish_from_their_authors_parameters(zebrafish, scorer, tmp_path):
    def switches(cfg):
        result = ft.track(zebrafish / "images", ft.Parameters.load(cfg), background=background)
        found = result.table.rename(columns=scorer.FASTTRACK_NAMES)
        return scorer.score(pd.read_csv(zebrafish / "truth.csv"), found, 8)["switches"]

    cfg, background = zebrafish / "corrected/cfg.toml", zebrafish / "corrected/background.pgm"
    words = ["optimize", zebrafish / "images", zebrafish / "corrected", "--output", tmp_path]
    assert run([*map(str, [*words, "--cfg", cfg, "--backPath", background])]) == 0
    assert switches(tmp_path / "cfg.toml") <= 10 < switches(cfg)
    assert len(pd.read_csv(tmp_path / "trials.csv")) == 1000
    assert (tmp_path / "p_swap.png").exists()


@pytest.mark.parametrize("linker", ["frame", "global"])
def test_a_reach_that_is_too_short_is_mended_the_same_way_each_time(linker):
    truth, short = ft.track(discs(), DISCS), DISCS.replace(max_distance=4.5, linker=linker)
    first, second = (ft.optimize(discs(), truth, short, trials=12) for _ in range(2))
    assert (first.summary["n_swap_before"], first.summary["n_swap"]) == (11, 0)
    pd.testing.assert_frame_equal(first.tables["trials"], second.tables["trials"])
    sweep = first.tables["sweep"]
    assert ((sweep.n_swap > 0) == (sweep.max_distance <= 5)).all()


def test_the_truth_of_another_movie_is_refused():
    with pytest.raises(ft.FastTrackError, match="is it this movie's"):
        ft.optimize(discs()[:, :, ::-1], ft.track(discs(), DISCS), DISCS, trials=2)
