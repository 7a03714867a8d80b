"""A slice of the stress run, and problems from it that exposed a kind of fault."""

import sys

import pytest

from stress.run import DECLARED, FAULTS, check

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs interval timers")

KINDS_OF_FAULT = {
    "a far start on rows that go flat": 198,
    "a statistic that levels off where the rows saturate": 403,
    "a profile along the edge of the support": 646,
    "a profiled parameter on its bound": 1179,
    "a two-valued variance, whose range ends": 1197,
    "a test that jumps to another valley": 1393,
    "a lower minimum than the first": 1415,
    "an end in another valley": 3579,
}


@pytest.mark.parametrize("first", range(0, 60, 20))
def test_a_slice(first):
    outcomes = [check(0, number) for number in range(first, first + 20)]
    assert [outcome for outcome in outcomes if outcome[2] in FAULTS + DECLARED] == []


@pytest.mark.parametrize("number", KINDS_OF_FAULT.values(), ids=KINDS_OF_FAULT)
def test_a_kind_of_fault(number):
    assert check(0, number)[2:4] == ("right", "")
