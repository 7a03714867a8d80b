"""The parts that plugins share: checks of options, two samples, and results with a table."""

import attrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import elframe as el
from elframe import toolkit


@pytest.mark.parametrize(
    ("check", "good", "bad"),
    [
        (toolkit.check_positive, 1e-300, [0, -1, np.inf, np.nan, None, [1, 2]]),
        (toolkit.check_probability, 0.5, [0, 1, 90, np.nan, None, [0.1, 0.2]]),
        (toolkit.check_numbers, [-1, 2], [[], [1, np.nan], np.inf, None, [[1, 2], [3, 4]]]),
    ],
)
def test_a_check_passes_good_values_and_names_bad_ones(check, good, bad):
    assert_array_equal(check(good, "width"), good)
    for value in bad:
        with pytest.raises(ValueError, match=r"^width must"):
            check(value, "width")


def test_checked_numbers_are_a_vector_of_their_own():
    given = np.array([1.0, 2.0])
    assert not np.shares_memory(toolkit.check_numbers(given, "grid"), given)
    assert toolkit.check_numbers(3, "grid").shape == (1,)


@pytest.mark.parametrize(("weights", "expected"), [(None, [1, 1]), ([2, 5, 3], [2, 3])])
def test_a_sample_counts_its_complete_rows_with_their_frequencies(weights, expected):
    sample = toolkit.read_sample({"x": [1, None, 3]}, weights=weights, nan_policy="omit")
    assert (sample.frequencies.tolist(), sample.n) == (expected, sum(expected))


class Shift(toolkit.TwoSampleEquation):
    names, start = ("shift", "base"), (0.0, 0.0)

    def __init__(self, before, after, **options):
        samples = toolkit.read_two_samples({"before": before, "after": after}, **options)
        super().__init__(samples)
        self.before, self.after = samples["before"]["before"], samples["after"]["after"]

    def values(self, theta):
        return self.before - theta[1], self.after - theta.sum()


def test_two_samples_keep_their_weights_labels_and_omissions(rng):
    before = pd.Series([*rng.normal(size=9), np.nan], index=list("abcdefghij"))
    after, counts = pd.Series(rng.normal(size=8), index=list("stuvwxyz")), np.tile([1, 3], 4)
    fit = el.fit(Shift(before, after, weights=(None, counts), nan_policy="omit"))
    repeated = el.fit(Shift(before.dropna(), np.repeat(after.to_numpy(), counts)))
    assert_allclose(fit.confidence_interval(), repeated.confidence_interval(), rtol=1e-6)
    assert fit.model.labels.tolist() == list("abcdefghistuvwxyz")
    assert fit.n_omitted == 1
    assert "sample sizes: 9 and 16" in repr(fit.summary())


def test_two_samples_must_have_the_same_columns():
    with pytest.raises(ValueError, match="before has 2 columns and after 3"):
        Shift(np.eye(4, 2), np.eye(4, 3))


@attrs.frozen(eq=False, repr=False)
class Doses(toolkit.TabularResult):
    unit: str
    table: el.Table


def test_a_tabular_result_stands_for_its_table():
    table = el.Table({"dose": [1.0, 2.0]}, ["low", "high"], "Doses")
    result = Doses("mg", table)
    assert (repr(result), result._repr_html_()) == (repr(table), table.to_html())
    assert result["dose"].tolist() == result.to_pandas()["dose"].tolist() == [1.0, 2.0]
    assert "dose" in result
    assert "unit" not in result
    assert result.to_dict() == {"unit": "mg", "table": table.to_dict()}


@pytest.mark.parametrize("name", ["mean_difference", "mean_ratio", "quantile_difference"])
def test_values_and_their_groups_are_not_taken_for_two_samples(rng, name):
    values, groups = rng.normal(5, 1, 40), np.arange(40) % 2
    for data in ((values, groups), (groups + 1, values), (values, groups > 0)):
        with pytest.warns(el.ElframeWarning, match="not values and their groups"):
            el.equation(name, *data)
    el.equation(name, groups, rng.integers(0, 5, 40))
    el.equation(name, values, groups[:30])
    with pytest.raises(TypeError, match="this method takes none"):
        el.equation(name, "y ~ g", pd.DataFrame({"y": values, "g": groups}))
