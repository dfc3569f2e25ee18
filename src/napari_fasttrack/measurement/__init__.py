"""From outlines and frames to the columns of a table.

There are two kinds of measurement, both listed in `registry`:

- A `Measurement` (see `regions`) takes objects as the detector saw them, in registered coordinates.
  These are `shape`, `intensity` and `confidence`. Linking may use their columns.
- A `RoiMeasurement` (see `rois`) takes stored outlines on the raw frames, with every channel. These
  are `brightness` and `form`.

`finder` runs a detector and then the measurements. `labels` and `drawn` bring label images and
painted objects to the same measurements. `masks` goes the other way, from rows to pixels.
"""
