"""The data of a result, without the algorithms that make it or the files that hold it.

- `table`: the columns, with one row for each object in each frame. `rows` makes new rows, `limits`
  and `memory` bound their number, and `derived` adds the columns that follow from others.
- `detections`: the table before linking. `tracking`: a whole result. `drift`: its registration.
- `edit`: one correction as data, and the history. The package `editing` plans and applies these.
- `lineage`, `graph`, `branches` and `summary`: parents, tracks as a graph, ids that branch, and a
  table with one row for each track.
- `pixels`: the pixels of objects, which `run_lengths` compresses and `outlines` stores by key.
  `contours`, `label_contours`, `polygons` and `ellipses` are other descriptions of their shapes.
- `arenas`: the arena that a point is in, and its distance from a shape.

Positions are in pixels, with x to the right and y downward. Directions are in radians,
anticlockwise on the screen. The table is in registered coordinates, and stored outlines are in
those of the *raw frames*, the movie before registration.
"""
