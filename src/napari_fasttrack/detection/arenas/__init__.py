"""Wells, tubes and other arenas.

- `placing` gives a movie its arenas: it finds them, or moves given ones onto its plate.
- `compartments` finds repeated shapes in a picture, and `grid` completes the set. `lanes` has
  what is special about tubes.
- `animals` measures the animals of a few frames, knowing that each arena has only a few.
- `light` adapts the threshold detector to each arena's light, and to passing shadows.

`background.clearing` takes resting animals out of the background.
"""
