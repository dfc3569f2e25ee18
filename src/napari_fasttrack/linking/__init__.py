"""From a table of detections to tracks and lineages.

`pipeline.link_detections` takes these steps in order:

1. Repair the detections: join fragments, drop false detections and split merged blobs (`repair`).
2. Estimate the linking parameters that the user left unset (`estimation`).
3. Link, with the linker that `linker` finds by its name. Every linker fulfils `contract`.
4. Make headings consistent along each track, and interpolate across short gaps (`repair`).

There are two linkers.

- `frame_linker` is FastTrack's. It matches each frame to the tracks so far, at the least total
  cost. The cost of a link is in `models.costs`. It finds no divisions.
- `global_linker` is the default. It chooses links and divisions over the whole movie, to maximise
  the sum of their log-odds against tracks simply ending and starting. The score of a link is in
  `models.odds`, that of a fission in `models.divisions`, and that of a bud in `models.buds`.

If there are arenas, `arenas` gives each to the linker by itself, and keeps no more objects than one
may hold.

A module imports only from those below it in this list, and an import contract checks that:

    pipeline
    estimation
    linker
    frame_linker, global_linker, arenas
    repair      corrections before and after linking
    contract    what a linker takes and returns
    models      the scores of links and divisions
    links       links between a table's rows, and the user's constraints on them
    solvers     assignment and set packing, which know nothing of tables or tracks

A *row* is one detection: one object in one frame. A *link* joins a row to the next row of its
track. A *step* is a link between consecutive frames, and a *gap* is a link that skips frames. A
*division* joins a mother's last row to the first rows of two daughters. That is fission; a *bud* is
a daughter whose mother's track goes on.
"""
