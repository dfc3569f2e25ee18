"""Everything that imports napari, magicgui or Qt.

One `result.OpenResult` owns each result that is open in a viewer: its document and editor, its
layers and its selection. The steps listen to its signals and call its parts; they never call one
another. The table owns the data, and the layers only show it: an event of a layer, a key or a
button becomes an edit, the document applies and saves the edit, and the layers are redrawn.

A module may import only those in the rows below its own.

================================  ================================================================
`launch`                          Starts napari from the command line.
`hosts`                           The manifest's widgets, which open the panel at their steps.
`panel`                           The row of steps, and the choice of the result.
`track`, `correct`, `analyse`,    The steps.
`export`, `batch`
`readers`, `writers`              The manifest's readers, samples and writers.
`step`, `lower_dock`              The base class of the steps; the dock below the canvas.
`results`                         Opening results, finding those of a viewer, and choosing one.
`commands`                        One function for each key or button, and the table of them all.
`result`                          `OpenResult`, which puts together the parts below.
`edits`                           From the user to the table: edits made in the layers, the brush,
                                  picking with the mouse, and the review of doubtful places.
`display`                         From the table to the screen: the selection, filters, marks,
                                  outlines and layers.
`movie_layers`, `compiling`,      The user's movies; compiling kernels in the background; a table
`tables`                          widget.
`parts`, `background_work`,       Small widgets; worker threads; a movie's transform; adding and
`placement`, `layer_list`         removing layers, and the keys by which ours are recognised.
`look`, `numbers`                 The styles of our widgets; numbers with the digits that matter.
================================  ================================================================

A new key or button is a function in `commands`, a row in `commands.table` and a place in
`commands.key_list`. A new step is a `step.Step` and a row in `panel.STEPS`. The panel hands it an
`OpenResult`, to which it listens through `parts.Connections`.
"""
