"""A slice of the stress run, and problems from it that exposed a kind of fault."""

import sys

import pytest

from stress.run import DECLARED, FAULTS, check

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs interval timers")

KINDS_OF_FAULT = {
    "a far start on rows that go flat": (0, 198),
    "a statistic that levels off where the rows saturate": (0, 403),
    "a profile along the edge of the support": (0, 646),
    "a profiled parameter on its bound": (0, 1179),
    "a two-valued variance, whose range ends": (0, 1197),
    "a test that jumps to another valley": (0, 1393),
    "a lower minimum than the first": (0, 1415),
    "an end in another valley": (0, 3579),
    "an end twelve standard errors out, where a test must not jump": (2, 6),
    "an adjusted valley that runs on until the rows overflow": (4, 2145),
    "a valley that a long stage would step out of": (5, 458),
    "a minimum that only other weights lead to": (8, 2125),
    "a valley that hugs the edge of the support": (8, 1846),
    "a valley of differenced rows that bends sharply": (8, 3597),
    "a profile that falls before it rises, and has not levelled off": (9, 891),
    "a valley that rises like a wall at a bound": (10, 3479),
    "a ridge on the way to a bound at which the rows diverge": (11, 2546),
    "a test that leaps to the hull beside a row that fits exactly": (12, 3393),
    "an exact constraint that is level at the estimate, and sharply bent": (12, 2839),
    "an adjusted profile that is level until a profiled parameter meets its bound": (23, 3679),
    "an adjusted profile with a higher minimum just ahead of each stage": (23, 6379),
}


@pytest.mark.parametrize("first", range(0, 60, 20))
def test_a_slice(first):
    outcomes = [check(0, number) for number in range(first, first + 20)]
    assert [outcome for outcome in outcomes if outcome[2] in FAULTS + DECLARED] == []


@pytest.mark.parametrize(("seed", "number"), KINDS_OF_FAULT.values(), ids=KINDS_OF_FAULT)
def test_a_kind_of_fault(seed, number):
    assert check(seed, number)[2:4] == ("right", "")


DEGENERATE = {
    "a two-valued variance at its greatest, with differenced rows": (8, 3530),
    "a predictor that is huge in one row and zero in the rest": (13, 8359),
    "data that are all zero, so that theta underflows on its way to them": (24, 5130),
}


@pytest.mark.parametrize(("seed", "number"), DEGENERATE.values(), ids=DEGENERATE)
def test_a_degenerate_problem(seed, number):
    assert check(seed, number)[2] == "degenerate"


TOO_FEW_ROWS = {
    "an estimate on an exact constraint, from 5 rows for 4 equations": (12, 2282),
    "a narrow valley that curves out of the hull, from 6 rows for 5": (13, 3539),
}


@pytest.mark.parametrize(("seed", "number"), TOO_FEW_ROWS.values(), ids=TOO_FEW_ROWS)
def test_with_too_few_rows_the_answer_is_right_or_an_error(seed, number):
    *_, outcome, _, used = check(seed, number)
    assert used["scarce"]
    assert outcome in ("right", "failed")


def test_a_minimum_at_infinity_that_few_starts_reach_is_warned_of():
    *_, outcome, _, used = check(13, 7337)
    assert outcome in ("right", "warned")
    assert used["cautioned"]
