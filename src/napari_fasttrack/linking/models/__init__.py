"""The evidence for a link or a division. These modules score candidates, and choose none.

The frame linker needs only `costs`, FastTrack's cost of a pair of detections. `increments` measures
the scales of that cost from a table.

The global linker scores candidates in log-odds. Its models are fitted to the tracks found so far,
in this order:

1. `features`: each detection's position, heading and appearance.
2. `flow`: the displacement that neighbours share, if there is any.
3. `ordered_tracks`: the rows in order of track, which gives velocities and mean appearances.
4. `motion_fit`, `modes` and `appearance`: how far objects move, turn and change at each time lag.
5. `motion`: the likelihood that one detection continues another.
6. `odds`: the log-odds of a **link**, which adds the rates of gaps, track starts and track ends.
7. `divisions`: the log-odds of a **division**, from what `division_features` measures.
8. `overlap`: a further term for both, if the detections have outlines.

`densities` holds the Student's t density and the robust fits that they share. Positions and
velocities are `Vectors` of D = 2 or 3 dimensions, in px and px per frame. A lag is a difference of
frame numbers, so consecutive frames have lag 1. Logarithms are natural.
"""
