"""From a frame to a label image of its objects.

Start with `detector`, which defines the interface that runs, previews, live tracking and edits
share. `measurement.finder` calls it, and turns the labels into rows of a table.

The detectors:

- `threshold` thresholds the difference between a frame and its background, as FastTrack does.
- `learned` runs a small U-Net that was trained on simulated cells, and that users can fine-tune.
- `external` wraps any function from a frame to labels, such as Cellpose. `registry` lists those
  that are installed.

What they build on:

- `background` computes the scene without its objects, and chooses how to do so.
- `watershed` splits touching objects at dips in contrast and at necks.
- `arenas` finds wells and tubes, and adapts detection to each.
- `region` draws the mask of the part of the frame in which to detect.
- `odd_frames` finds blank frames, flashes, steps in illumination and empty margins.
- `smoothing` blurs images that have missing pixels.

Estimating the parameters that the user has left unset:

- `sample` reads the few frames on which all estimates are based, and `blobs` has robust statistics
  of them.
- `threshold.estimation` and `learned.estimation` complete the settings of a `candidate`.
- `choosing` tries the candidates, scores them without ground truth, and takes the best.
"""
