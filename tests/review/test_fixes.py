"""Each kind of error is put into a result that was right, and the proposed fix must take it out."""

import numpy as np
import pytest
from colonies import budding_yeast, drawn, round_cells
from scenes import disc_at

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of

LABELS, _ = round_cells(0.5)


def lineage(result):
    """Describe each row by what it follows, without any id."""
    table = result.table.round({"xBody": 0, "yBody": 0})
    rows = {
        one: [*zip(t.imageNumber, t.xBody, t.yBody, strict=True)] for one, t in table.groupby("id")
    }
    mothers = {one: rows[parent][-1] for one, parent in result.parents.items()}
    return {(tuple(own), mothers.get(one)) for one, own in rows.items()}


@pytest.fixture
def cells():
    return ft.link(LABELS)


def family(result, number=0):
    """Return a mother, her daughters and their first frame."""
    mother = sorted({*result.parents.values()})[number]
    one, other = (child for child, parent in result.parents.items() if parent == mother)
    return mother, one, other, result.table.query(f"id == {one}").imageNumber.min()


def swap(result):
    _, one, other, birth = family(result)
    result.swap(one, other, birth + 3)


def broken_track(result):
    result.split(family(result)[0], 3)


def missed_division(result):
    mother, one, other, _ = family(result)
    result.set_parent(other, None)
    result.join(mother, one)


def division_without_a_mother(result):
    for daughter in family(result)[1:3]:
        result.set_parent(daughter, None)


@pytest.mark.parametrize(
    ("corrupt", "words"),
    [
        (swap, "Swap tracks"),
        (broken_track, "Join track"),
        (missed_division, "as a daughter"),
        (division_without_a_mother, "into track"),
    ],
)
def test_the_first_fix_mends_a_wrong_link_in_one_step(cells, corrupt, words):
    right = lineage(cells)
    assert cells.doubts().probability.sum() < 0.5
    corrupt(cells)
    wrong, first = lineage(cells), cells.doubts().iloc[0]
    assert first.probability > 0.5
    assert first.fix_probability > 0.5
    assert words in first.fix
    cells.apply_fix(first.frame, first.x, first.y)
    assert lineage(cells) == right
    assert cells.doubts().probability.sum() < 0.5
    cells.undo()
    assert lineage(cells) == wrong != right
    assert cells.doubts().fix[0] == first.fix


def walkers(extra=lambda frame: [], frames=24):
    """Nine cells that wander on a grid, and whatever else is listed for a frame."""
    walks = np.random.default_rng(0).normal(0, 0.4, (frames, 9, 2)).cumsum(axis=0) @ (1, 1j)
    homes = [complex(40 + 50 * column, 40 + 50 * row) for row, column in np.ndindex(3, 3)]
    cells = [
        [(one, -1, place, 18, 18, 0) for one, place in enumerate(homes + walk)] for walk in walks
    ]
    return drawn([own + extra(frame) for frame, own in enumerate(cells)], (180, 180))[0]


def apply(result, words, **options):
    doubts = result.doubts(**options)
    for doubt in doubts.itertuples():
        for number, fix in enumerate([doubt.fix, *doubt.alternatives]):
            if words in fix:
                return result.apply_fix(
                    doubt.frame, doubt.x, doubt.y, alternative=number, **options
                )
    pytest.fail(f"no fix says “{words}”: {doubts.fix.tolist()}")


def test_a_false_division_is_taken_back_and_leads_the_queue_of_divisions(cells):
    result = ft.link(walkers(lambda frame: [(9, -1, 65 + 65j, 18, 18, 0)] * (frame >= 12)))
    right, newcomer = lineage(result), result.table.id.max()
    for daughter in (result.split(0, 12), newcomer):
        result.set_parent(daughter, 0)
    of_true_divisions = cells.doubts(divisions=True).probability
    assert result.doubts(divisions=True).probability[0] > of_true_divisions.max()
    apply(result, "Cancel the division of track 0", divisions=True)
    assert lineage(result) == right


def test_a_daughter_gets_her_own_mother_back(cells):
    right, families = lineage(cells), [family(cells, number) for number in range(16)]
    first, second = next((a, b) for a in families for b in families if a < b and a[3] == b[3])
    cells.set_parent(first[1], second[0])
    cells.set_parent(second[1], first[0])
    doubt = cells.doubts().iloc[0]
    assert "wrong daughters" in doubt.reason
    cells.apply_fix(doubt.frame, doubt.x, doubt.y)
    assert lineage(cells) == right


def test_every_division_is_in_the_queue_until_it_is_confirmed(cells):
    queue = cells.doubts(divisions=True)
    assert len(queue) == 16
    assert queue.probability.is_monotonic_decreasing
    cells.mark_fine(*queue.iloc[3][["frame", "x", "y"]], divisions=True)
    assert len(cells.doubts(divisions=True)) == 15


def test_two_objects_as_one_are_cut_apart():
    labels = walkers(lambda frame: [(9, -1, 60 + 40j, 18, 18, 0)])
    result = ft.link(labels)
    before = result.table.set_index(["imageNumber", "id"]).sort_index()
    pair = before.loc[0].query("xBody < 70 and yBody < 60").index
    for frame in (10, 11):
        result.merge(frame, *pair)
    apply(result, "Separate track")
    after = result.table.set_index(["imageNumber", "id"]).sort_index()
    np.testing.assert_allclose(after[["xBody", "yBody"]], before[["xBody", "yBody"]], atol=1)


def test_one_object_as_two_is_merged():
    result = ft.link(walkers())
    right = lineage(result)
    for frame, row in (
        result.table.query("id == 4 and 10 <= imageNumber <= 11")
        .set_index("imageNumber")
        .iterrows()
    ):
        result.cut(frame, [(row.xBody + 2, row.yBody - 15), (row.xBody + 2, row.yBody + 15)])
    apply(result, "into track 4 in frames 10 to 11")
    assert lineage(result) == right


def test_debris_is_deleted():
    result = ft.link(walkers(lambda frame: [(9, -1, 65 + 65j, 5, 5, 0)] * (frame == 12)))
    apply(result, "Delete track 9")
    assert result.table.id.nunique() == 9


def test_answers_hold_when_the_tracks_are_linked_again():
    result = ft.link(walkers())
    table = result.table
    table.loc[(table.id == 4) & (table.imageNumber >= 12), "id"] = 9
    broken = ft.import_tracks(table[["imageNumber", "id", "xBody", "yBody"]])
    broken.relink()
    assert broken.table.id.nunique() == 9
    broken.undo()
    broken.mark_fine(*broken.doubts().iloc[0][["frame", "x", "y"]])
    broken.relink()
    assert broken.table.id.nunique() == 10


def test_slips_are_named(cells):
    swap(cells)
    place = cells.doubts().iloc[0][["frame", "x", "y"]]
    with pytest.raises(ft.FastTrackError, match="no alternative 9"):
        cells.apply_fix(*place, alternative=9)
    with pytest.raises(ft.FastTrackError, match="no doubtful place at"):
        cells.apply_fix(0, 1, 1)


def fading(until=20):
    """A disc that is too dim to be detected in frames 8 to 13, and is gone from some frame on."""
    contrast = [0 if t >= until else 40 if 8 <= t < 14 else 120 for t in range(20)]
    movie = [
        level * disc_at(12 + 3 * t, 30, 5) + 120 * disc_at(80 - 2 * t, 50, 5)
        for t, level in enumerate(contrast)
    ]
    movie = np.random.default_rng(0).normal(50, 3, (20, 64, 96)) + movie
    chosen = {
        "methBack": "none",
        "lightBack": "dark",
        "thresh": 130,
        "memory": 1,
        "linker": "frame",
    }
    return ft.track(movie.astype(np.uint8), ft.Parameters(**chosen, keep_outlines="yes"))


def test_a_lost_object_is_followed_and_joined_to_where_it_is_found_again_in_one_edit():
    result = fading()
    lost = result.table.query("yBody < 40").id.min()
    assert result.table.id.nunique() == 3
    result.follow(lost)
    track = result.table.query(f"id == {lost}")
    np.testing.assert_allclose(track.xBody, 12 + 3 * np.arange(20), atol=0.5)
    np.testing.assert_allclose(track.area, track.area.iloc[0], rtol=0.1)
    result.undo()
    assert (result.table.id.nunique(), len(result.table)) == (3, 34)


def test_following_stops_where_the_object_is_gone():
    result = fading(until=11)
    lost = result.table.query("yBody < 40").id.min()
    apply(result, "followed from frame 7")
    assert result.table.query(f"id == {lost}").imageNumber.max() == 10
    with pytest.raises(ft.FastTrackError, match="cannot be recognised in frame 11"):
        result.follow(lost)


def test_a_bud_gets_its_own_mother_back_and_a_budding_mother_can_be_joined():
    result = ft.link(budding_yeast(seed=3)[0])
    right, (bud, mother) = lineage(result), next(iter(result.parents.items()))
    assert len(result.doubts(divisions=True)) == len(result.parents)
    result.set_parent(bud, None)
    apply(result, f"Make track {mother} the mother of track {bud}")
    assert lineage(result) == right
    later = result.split(mother, 40)
    apply(result, f"Join track {mother} to track {later}")
    assert lineage(result) == right


def crowd(seed):
    """Crowded cells that divide, of which some are missed, as a threshold sees them."""
    rng = np.random.default_rng(seed)
    places, frames = rng.uniform(10, 60, (7, 2)) @ (1, 1j), []
    for frame in range(12):
        places = np.r_[places, places[: frame % 3 == 2] + 7j]
        places += rng.normal(0, 1.5, (len(places), 2)) @ (1, 1j)
        frames.append([(k, -1, z, 11, 8, 0) for k, z in enumerate(places) if rng.random() > 0.05])
    labels = drawn(frames, (72, 72))[0]
    movie = rng.normal(np.where(labels, 900, 200), 15).astype(np.uint16)
    return ft.track(movie, ft.Parameters(detector="threshold", divisions="yes"))


@pytest.mark.filterwarnings("ignore::napari_fasttrack.FastTrackWarning")
@pytest.mark.parametrize("seed", range(4))
def test_every_listed_fix_can_be_made_and_is_the_one_that_was_listed(seed):
    result, tried = crowd(seed), 0
    for divisions in (False, True):
        doubts = result.doubts(divisions=divisions)
        assert (doubts.fix_probability <= doubts.probability).all()
        for doubt in doubts.query("fix != ''").itertuples():
            for number, words in enumerate([doubt.fix, *doubt.alternatives]):
                if "can be followed" not in words:  # That may rightly find nothing.
                    place = doubt.frame, doubt.x, doubt.y
                    result.apply_fix(*place, alternative=number, divisions=divisions)
                    made = tracking_of(result).history.edits[-1].label
                    result.undo()
                    assert made == words
                    tried += 1
    assert tried > 5


def test_a_rejected_doubt_does_not_return_a_frame_later():
    rng = np.random.default_rng(0)
    frames = np.repeat(np.arange(60), 2)
    x, y = rng.normal(0, 0.5, (2, 120))
    y += np.tile([0, 1], 60) * np.where(abs(frames - 30) <= 2, 0.7, 9)
    result = ft.import_tracks({"frame": frames, "id": np.tile([0, 1], 60), "x": x, "y": y})
    first = result.doubts().iloc[0]
    result.mark_fine(first.frame, first.x, first.y)
    assert (abs(result.doubts().frame - first.frame) > 3).all()
