"""The part of the step Track in which the detector is taught by example."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import ProgressBar
from napari.components import ViewerModel
from napari.layers import Labels

from napari_fasttrack.detection.learned.teaching import Examples
from napari_fasttrack.errors import FastTrackError, describe, sentence
from napari_fasttrack.gui.background_work import Lane
from napari_fasttrack.gui.movie_layers import trackable_layers
from napari_fasttrack.gui.parts import Fold, button, narrow_combo_box, note, notify, row, say
from napari_fasttrack.gui.placement import stack_of
from napari_fasttrack.gui.results.showing import result_on
from napari_fasttrack.gui.track.controls import Controls
from napari_fasttrack.gui.track.example_layer import ExampleLayer
from napari_fasttrack.gui.track.tuning import Tuning
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import Parameters, given
from napari_fasttrack.parameters.fine_tuning import FineTuning
from napari_fasttrack.workflows.teaching import (
    corrected_examples,
    examples_from,
    painted_frames,
    taught,
)

_HINT = (
    "Correct some outlines in the result, and press Teach. It learns most from a frame, or a part "
    "of one, that you mark once all its outlines are right."
)
_FROM_EXAMPLES = ("object_size", "invert", "min_area", "taught")
"""The parameters that teaching sets from the examples, whatever the controls say."""


class TeachSection:
    """Each press of Teach learns from all the examples that there then are.

    Parameters
    ----------
    load
        Called with the new parameters, after teaching and after forgetting.
    """

    def __init__(
        self, viewer: ViewerModel, controls: Controls, load: Callable[[Parameters], None]
    ) -> None:
        self._viewer, self._controls, self._load = viewer, controls, load
        self._tuning: Tuning | None = None
        self.marks: ExampleLayer | None = None
        self._made: FineTuning | None = None
        self._inherited: FineTuning | None = None
        """One from a file or from the movie. Its examples are gone, so teaching goes on from it."""
        self.lane = Lane(self._fail, self._progress)
        self.source = narrow_combo_box(self._sources, "The outlines to learn from")
        self.button = button("Teach", self.teach, "Let the detector learn from the examples")
        self.forget_button = button("Forget", self.forget, "Go back to the untaught detector")
        self.mark_frame = button(
            "Mark this frame",
            lambda: self._marks().mark_frame(),
            "All outlines in this frame are right",
        )
        self.mark_part = button(
            "Mark a part…", lambda: self._marks().draw(), "Draw where all outlines are right"
        )
        self.bar, self.cancel_button = (
            ProgressBar(min=0, max=1000),
            button("Cancel teaching", self.cancel),
        )
        self._idle = row(self.button, self.forget_button)
        self._working = row(self.bar, self.cancel_button)
        self.status = note()
        self.widget = Fold(
            "Teach by example",
            ("Learn from", self.source),
            row(self.mark_frame, self.mark_part),
            self._idle,
            self._working,
            self.status,
            controls.row("self_teach"),
        )
        self._say(_HINT)

    def follow(self, tuning: Tuning | None) -> None:
        """Turn to another preview. The marks stay for as long as the layer does."""
        before, self._tuning = self._tuning, tuning
        if before is None or tuning is None or before.layer is not tuning.layer:
            self.lane.cancel()
            marks, self.marks = self.marks, None
            if marks is not None:
                marks.close()
            self._say(_HINT)
        self.forget_button.enabled = self._controls.value("taught") is not None

    def teach(self) -> None:
        """Learn in the background."""
        assert self._tuning is not None
        movie, parameters = self._tuning.movie, self._controls.parameters()
        collect, rehearsed = self._examples()
        if parameters.taught != self._made or parameters.taught is None:
            self._inherited = parameters.taught or self._learnt_from_movie()
        parameters = _without_fine_tuning(parameters).replace(taught=self._inherited)

        def work(progress: Progress) -> tuple[Parameters, Examples]:
            examples = collect(progress)
            own = {frame: one for frame, one in examples.items() if frame not in rehearsed}
            return taught(movie, examples, parameters, progress=progress), own

        def done(outcome: tuple[Parameters, Examples]) -> None:
            learnt, examples = outcome
            self._made = learnt.taught
            self._load(learnt)
            count = sum(len(np.unique(labels[labels > 0])) for labels in examples.values())
            self._say(
                f"Learnt from {count:,} object{'s' * (count != 1)} in {len(examples)} "
                f"frame{'s' * (len(examples) != 1)}. Look at other frames in the preview; then "
                "track the movie, or add examples and teach again."
            )

        self._say("Starting…", working=True)
        self.lane.submit(work, done)

    def forget(self) -> None:
        """Drop the fine-tuning."""
        self._load(_without_fine_tuning(self._controls.parameters()))
        self._say(_HINT)

    def cancel(self) -> None:
        """Stop, and keep the detector as it was."""
        self.lane.cancel()
        self._say("Cancelled.")

    def _learnt_from_movie(self) -> FineTuning | None:
        """Return what the run of the corrected result learnt by itself, so that it is not lost."""
        assert self._tuning is not None
        result = result_on(self._viewer, self._tuning.layer)
        if result is None or self.source.value is not None:
            return None
        learnt: FineTuning | None = result.editor.about.estimated.get("taught")
        return learnt

    def _sources(self, _: Any) -> list[tuple[str, Labels | None]]:
        layers = (one for one in trackable_layers(self._viewer) if isinstance(one, Labels))
        return [("the corrected result", None), *((layer.name, layer) for layer in layers)]

    def _marks(self) -> ExampleLayer:
        assert self._tuning is not None
        if self.marks is None:
            self.marks = ExampleLayer(
                self._viewer, self._tuning.placement, self._tuning.movie.shape
            )
        return self.marks

    def _examples(self) -> tuple[Callable[[Progress], Examples], set[int]]:
        """Take what must be read on this thread, and return the rest of the work.

        Also returns the frames that are examples without the user's having chosen them.
        """
        assert self._tuning is not None
        movie, result = self._tuning.movie, result_on(self._viewer, self._tuning.layer)
        marked = {n: mask for n, mask in self._marks().masks().items() if 0 <= n < len(movie)}
        layer = self.source.value
        if layer is None and result is not None:
            result.read_layers()
            examples = corrected_examples(result.movie.retoucher(measuring=False), marked)
            return lambda _: examples, examples.keys() - marked - {*painted_frames(result.editor)}
        if (layer := layer or self.source.choices[-1]) is None:
            raise FastTrackError(
                "there are no examples yet: track the movie and correct its outlines, or paint "
                "objects into a new Labels layer"
            )
        return partial(examples_from, stack_of(layer), movie, marked=marked), set()

    def _say(self, text: str, *, working: bool = False) -> None:
        say(self.status, text)
        self.bar.value = 0
        self._idle.setVisible(not working)
        self._working.setVisible(working)

    def _progress(self, stage: str, done: int, total: int) -> None:
        self.bar.value = 1000 * done // total
        say(self.status, f"{stage}…")

    def _fail(self, error: Exception) -> None:
        self._say(f"{sentence(describe(error))}.")
        notify(error)


def _without_fine_tuning(parameters: Parameters) -> Parameters:
    return Parameters(**{n: v for n, v in given(parameters).items() if n not in _FROM_EXAMPLES})
