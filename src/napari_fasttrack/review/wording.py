"""Put a rearrangement of links into words."""

from collections.abc import Sequence

from napari_fasttrack.editing.rewiring import Link
from napari_fasttrack.review.fixes import Words
from napari_fasttrack.review.signs import Examined


def describe(tracks: Examined, made: Sequence[Link], broken: Sequence[Link]) -> tuple[Words, Words]:
    """Say what may be wrong, and what a rearrangement does about it."""
    frames, ids = tracks.frames, tracks.ids
    gained, lost = ([link for link in links if len(link) > 2] for links in (made, broken))
    earlier, later = ({link[end] for link in made} for end in (0, 1))
    if len(made) == len(broken) == 2 and not (gained or lost):
        (a, b), (c, d) = sorted(broken)
        if (earlier, later) == ({a, c}, {b, d}):
            swap = f"{{}} and {{}} swap from frame {min(frames[b], frames[d])}"
            return tracks.words("{} and {} may be swapped", a, c), tracks.words(swap, a, c)

    taken = {row for link in made for row in link[1:]}
    named = earlier | {row for link in broken for row in link[1:] if row not in taken}

    def track(row: int) -> str:
        """Tell apart two stretches of one id. It stays with what comes before the cut."""
        cuts = [link[0] for link in broken if len(link) == 2 and ids[link[0]] == ids[row]]
        before = [other for other in named if ids[other] == ids[row]]
        is_rest = any(other <= cut < row for cut in cuts for other in before)
        return "the rest of {}" if is_rest else "{}"

    clauses: list[tuple[str, tuple[int, ...]]] = []
    for first, *rest in sorted(made, key=lambda link: (-len(link), frames[link[0]])):
        when, others = (
            f"in frame {frames[rest].min()}",
            [row for row in rest if ids[row] != ids[first]],
        )
        if len(others) == 2:
            text = f"divides {when} into {track(others[0])} and {track(others[1])}"
        elif len(rest) == 2:
            text = f"divides {when}, and {track(others[0])} is a daughter"
        elif not others:
            text = f"is next seen {when}"
        else:
            is_undone = not gained and any(first == link[0] for link in lost)
            text = "does not divide, but " * is_undone + f"goes on as {track(others[0])} {when}"
        clauses.append((f"{track(first)} {text}", (first, *others)))
    for _, *rest in broken:
        for row in sorted({*rest} - taken):
            what = "has no mother" if len(rest) > 1 else f"is a new object from frame {frames[row]}"
            clauses.append((f"{track(row)} {what}", (row,)))
    words = tracks.words(
        "; ".join(text for text, _ in clauses), *(row for _, rows in clauses for row in rows)
    )

    if len(gained) != len(lost):
        verb, links = (
            ("may divide", gained) if len(gained) > len(lost) else ("may not divide", lost)
        )
        return tracks.words(f"{{}} {verb}", links[0][0]), words
    if lost:
        return tracks.words("{} may have other daughters", lost[0][0]), words
    if joins := [link[::-1] for link in made if ids[link[0]] != ids[link[-1]]]:
        return tracks.words("{} may be {} again", *joins[0]), words
    return tracks.words("{} may be two objects in turn", broken[0][0]), words
