"""The statistics of an experiment, against simulations and against statsmodels."""

import numpy as np
import pytest
from experiments import error_rates
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.weightstats import CompareMeans, DescrStatsW

from napari_fasttrack.analysis.experiment.contrasts import PAIRED, WELCH, contrast_with


@pytest.mark.parametrize("design", [{}, {"days": 5, "paired": False}, {"treatments": 3}])
def test_false_findings_are_as_rare_as_p_says_though_days_and_fields_differ(design):
    assert 0.03 <= error_rates(0, **design).significant <= 0.07


@pytest.mark.parametrize("design", [{}, {"days": 5, "paired": False}])
def test_the_interval_holds_the_effect_as_often_as_it_says(design):
    assert 0.93 <= error_rates(1.5, **design).covered <= 0.97


def named(values, prefix=""):
    return {f"{prefix}{number}": value for number, value in enumerate(values)}


@pytest.mark.parametrize("seed", range(5))
def test_the_tests_and_their_correction_equal_those_of_statsmodels(seed):
    rng = np.random.default_rng(seed)
    control, paired, partly = rng.normal(size=(3, 5)) + np.c_[[0, 2, 1]]
    apart = rng.normal(1, 3, 3)
    values = {"a": named(paired), "c": named(control), "b": named(apart, "other ")}
    found = contrast_with("c", values | {"d": named(partly[:3]) | {"alone": 99}})
    differences = DescrStatsW(paired - control), DescrStatsW(partly[:3] - control[:3])
    welch = CompareMeans(DescrStatsW(apart), DescrStatsW(control))
    expected = [(one.mean, *one.tconfint_mean(), one.ttest_mean()[1]) for one in differences]
    interval, p = welch.tconfint_diff(usevar="unequal"), welch.ttest_ind(usevar="unequal")[1]
    expected.insert(1, (apart.mean() - control.mean(), *interval, p))
    assert [one.test for one in found] == [PAIRED, WELCH, PAIRED]
    np.testing.assert_allclose(
        [(one.difference, one.low, one.high, one.p_uncorrected) for one in found], expected
    )
    holm = multipletests([one[3] for one in expected], method="holm")[1]
    np.testing.assert_allclose([one.p for one in found], holm)


@pytest.mark.parametrize(
    ("control", "drug", "difference", "reason"),
    [
        ([1], [3], 2, "one replicate"),
        ([1, 2, 3], [3], 1, "one replicate"),
        ([0.1, 0.2], [0.4, 0.5], 0.3, "do not vary"),
        ([1, 2], [], np.nan, "it has no value"),
    ],
)
def test_where_nothing_can_be_tested_there_is_a_reason_and_no_p(control, drug, difference, reason):
    (found,) = contrast_with("control", {"control": named(control), "drug": named(drug)})
    assert found.difference == pytest.approx(difference, nan_ok=True)
    assert np.isnan([found.p, found.low, found.high]).all()
    assert reason in found.reason
