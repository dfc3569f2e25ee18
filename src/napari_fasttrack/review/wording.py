"""Describe a rearrangement of links to the user, as a reason and as a fix.

A reason states what may be wrong: "tracks 1 and 2 may be swapped". It starts in lower case, since
it follows a frame number or another reason. A fix is an imperative: "Join track 13 to track 107 at
frame 28". It starts with a capital, since it becomes the label of an edit in the history. Both name
the tracks by the ids that they have before the fix.
"""

from collections.abc import Sequence

from napari_fasttrack.editing.rewiring import Link
from napari_fasttrack.review.fixes import Words
from napari_fasttrack.review.signs import ExaminedTracks

_Clause = tuple[str, tuple[int, ...]]
"""One instruction of a fix, with a pair of braces for each track, and a row of each such track."""


def describe(
    tracks: ExaminedTracks, made: Sequence[Link], broken: Sequence[Link]
) -> tuple[Words, Words]:
    """Describe a rearrangement of links.

    Parameters
    ----------
    made, broken
        The links that it makes and breaks, as rows of `tracks`.

    Returns
    -------
    reason, fix
        What may be wrong, and what the rearrangement does about it.
    """
    if _is_swap(made, broken):
        (first, first_next), (second, second_next) = sorted(broken)
        frame = min(tracks.frames[first_next], tracks.frames[second_next])
        return (
            tracks.words("tracks {} and {} may be swapped", first, second),
            tracks.words(f"Swap tracks {{}} and {{}} from frame {frame}", first, second),
        )
    clauses = _clauses(tracks, made, broken)
    text = "; ".join(text for text, _ in clauses)
    fix = tracks.words(text.capitalize(), *(row for _, rows in clauses for row in rows))
    return _reason(tracks, made, broken), fix


def _is_swap(made: Sequence[Link], broken: Sequence[Link]) -> bool:
    """Tell whether two links do nothing but exchange their later rows."""
    if not len(made) == len(broken) == 2 or _divisions(made) or _divisions(broken):
        return False
    return all({link[end] for link in made} == {link[end] for link in broken} for end in (0, 1))


def _reason(tracks: ExaminedTracks, made: Sequence[Link], broken: Sequence[Link]) -> Words:
    """Name the main error that a rearrangement supposes. Divisions come before other links."""
    gained, lost = _divisions(made), _divisions(broken)
    if len(gained) > len(lost):
        return tracks.words("a division of track {} may have been missed", gained[0][0])
    if len(gained) < len(lost):
        return tracks.words("the division of track {} may be false", lost[0][0])
    if lost:
        return tracks.words("track {} may have the wrong daughters", lost[0][0])
    for earlier, later in made:
        if tracks.ids[earlier] != tracks.ids[later]:
            return tracks.words("track {} may be the continuation of track {}", later, earlier)
    return tracks.words("track {} may switch to another object", broken[0][0])


def _clauses(tracks: ExaminedTracks, made: Sequence[Link], broken: Sequence[Link]) -> list[_Clause]:
    """List an instruction for each new link, and one for each row left without a predecessor."""
    frames, ids = tracks.frames, tracks.ids
    relinked = {row for link in made for row in link[1:]}
    orphaned = {row for link in broken for row in link[1:]} - relinked
    mentioned = {link[0] for link in made} | orphaned
    former_mothers = {link[0] for link in _divisions(broken)}

    def name(row: int) -> str:
        """Name a row's track, as "the rest of" it if the fix also mentions it before a cut."""
        cuts = [link[0] for link in broken if len(link) == 2 and ids[link[0]] == ids[row]]
        same_track = [other for other in mentioned if ids[other] == ids[row]]
        is_after_cut = any(other <= cut < row for cut in cuts for other in same_track)
        return "the rest of track {}" if is_after_cut else "track {}"

    clauses: list[_Clause] = []
    for earlier, *later in sorted(made, key=lambda link: (-len(link), frames[link[0]])):
        frame = frames[later].min()
        others = [row for row in later if ids[row] != ids[earlier]]
        if len(others) == 2:
            daughters = f"{name(others[0])} and {name(others[1])}"
            text = f"divide {name(earlier)} into {daughters} in frame {frame}"
        elif len(later) == 2:
            text = f"divide {name(earlier)} in frame {frame}, with {name(others[0])} as a daughter"
        elif not others:
            text = f"link {name(earlier)} directly to its point in frame {frame}"
        elif earlier in former_mothers and not _divisions(made):
            text = f"cancel the division of track {{}} and join it to track {{}} at frame {frame}"
        else:
            text = f"join track {{}} to track {{}} at frame {frame}"
        clauses.append((text, (earlier, *others)))
    for _, *later in broken:
        for row in sorted(orphaned.intersection(later)):
            if len(later) > 1:
                text = f"clear the parent of {name(row)}"
            else:
                text = f"give {name(row)} a new id from frame {frames[row]}"
            clauses.append((text, (row,)))
    return clauses


def _divisions(links: Sequence[Link]) -> list[Link]:
    return [link for link in links if len(link) > 2]
