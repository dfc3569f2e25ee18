"""The parameters with which a movie starts when it is chosen."""

from weakref import WeakKeyDictionary

from napari.layers import Image, Layer

from napari_fasttrack.gui.movie_layers import is_movie
from napari_fasttrack.parameters import Parameters


class ParameterMemory:
    """Remembers the parameters of each layer that has been chosen."""

    def __init__(self) -> None:
        self._by_layer: WeakKeyDictionary[Layer, Parameters] = WeakKeyDictionary()
        self._last_kind: object = None

    def remember(self, layer: Layer, parameters: Parameters) -> None:
        """Keep the parameters of a layer that the user is leaving."""
        self._by_layer[layer] = parameters

    def recall(self, layer: Layer, of_result: Parameters | None, last: Parameters) -> Parameters:
        """Return the parameters that a layer had, or else those of its result.

        Failing both, it inherits the `last` ones if its frames have the size and the bit depth of
        the last movie's, since it is then probably from the same set-up.
        """
        kind: object = type(layer)
        if isinstance(layer, Image):
            kind = tuple(layer.level_shapes[0][layer.ndim - 2 :]), layer.dtype
        inherited = last if self._last_kind in (None, kind) else Parameters()
        if is_movie(layer):
            self._last_kind = kind
        return self._by_layer.get(layer) or of_result or inherited
