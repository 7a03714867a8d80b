import json
import pickle
import sys

import attrs
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import elframe as el
from oracles import CUTOFF


@pytest.fixture
def fit(rng):
    return el.fit("mean", pd.DataFrame(rng.normal(size=(30, 2)), columns=["<b>", "y"]))


def test_results_are_frozen_and_pickle_and_export(fit):
    results = [
        fit,
        fit.test([9, 9]),
        fit.summary(),
        fit.confidence_region(n_points=5),
        fit.diagnose("influence"),
        el.solve([1.0, 2.0]),
    ]
    for result in results:
        exported = json.dumps(result.to_dict(), allow_nan=False)
        assert json.dumps(pickle.loads(pickle.dumps(result)).to_dict()) == exported
        assert b"pluggy" not in pickle.dumps(result)
        with pytest.raises(attrs.exceptions.FrozenInstanceError):
            setattr(result, attrs.fields(type(result))[0].name, None)


def test_a_pickled_fit_still_answers(fit):
    copy = pickle.loads(pickle.dumps(fit))
    assert_allclose(copy.confidence_interval(), fit.confidence_interval())
    assert_allclose(copy.diagnose("influence").cook, fit.diagnose("influence").cook)


def test_the_summary_says_what_ran_and_escapes_names(fit):
    summary = fit.summary(0.9)
    assert "adjuster none, calibrator chi2, 90%" in str(summary)
    assert "&lt;b&gt;" in summary._repr_html_()
    assert "<b>" not in summary._repr_html_()
    assert summary.to_pandas().loc["y", "high"] == fit.confidence_interval(0.9).high[1]


def test_the_profile_plot_crosses_the_cutoff_at_the_ends(fit):
    ax = pyplot.subplots()[1]
    assert fit.plot(ax, parameter="y") is ax
    crossing = np.interp(fit.confidence_interval(parameter="y"), *ax.lines[0].get_data())
    assert_allclose(crossing, CUTOFF, rtol=0.01)
    assert len(fit.plot().get_legend().texts) == 2


def test_the_region_plot_draws_the_boundary(fit):
    region = fit.confidence_region(n_points=8)
    assert_allclose(region.plot().lines[0].get_xydata()[:-1], region.boundary)


def test_a_missing_extra_is_named(fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"elframe\[plot\]"):
        fit.plot()
