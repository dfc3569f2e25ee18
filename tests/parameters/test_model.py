import math

import pydantic
import pytest

import napari_fasttrack as ft
from napari_fasttrack.parameters import given


def test_fasttracks_names_and_codes_mean_the_same_as_ours():
    theirs = ft.Parameters(thresh=60, spot=1, morph=4, morphType="1", lightBack=1, reg=3)
    assert theirs == ft.Parameters(
        threshold=60,
        part="tail",
        morphology="gradient",
        kernel_shape="cross",
        background_tone="dark",
        registration="orb",
    )


def test_an_infinite_scale_drops_the_term_like_zero():
    assert ft.Parameters(angle_scale=math.inf).angle_scale == 0


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"threshold": -1}, "thresh"),
        ({"threshold": math.nan}, "thresh"),
        ({"max_distance": math.nan}, "maxDist"),
        ({"treshold": 3}, "did you mean thresh"),
        ({"morph": 9}, "morph"),
        ({"lightBack": True}, "lightBack"),
        ({"memory": 1.5}, "maxTime"),
        ({"min_area": 50, "max_area": 50}, "minArea .* below maxArea"),
        ({"xTop": 10}, "region .* empty"),
        ({"axes": "t,t"}, "one t"),
        ({"thresh": 1, "threshold": 2}, "twice"),
        ({"region_shapes": [{"kind": "ellipse", "points": [(0, 0), (1, 1), (2, 0)]}]}, "corners"),
    ],
)
def test_bad_values_are_refused_in_one_line(values, cause):
    with pytest.raises(ft.FastTrackError, match=cause) as caught:
        ft.Parameters(**values)
    assert "\n" not in str(caught.value)


def test_replace_copies_and_remembers_what_was_set():
    first = ft.Parameters(threshold=5)
    assert given(first.replace(maxTime=3)) == {"threshold": 5, "memory": 3}
    assert given(first) == {"threshold": 5}
    with pytest.raises(pydantic.ValidationError):
        first.threshold = 6
