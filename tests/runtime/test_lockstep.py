"""Tasks that take turns, and pool their products."""

import threading

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from femqr.runtime.lockstep import in_lockstep, pooled


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.booleans(), max_size=6), min_size=1, max_size=9), st.integers(1, 4))
def test_each_task_gets_its_own_results(plans, at_once):
    sizes = []

    def doubled(numbers):
        sizes.append(len(numbers))
        return [2 * number for number in numbers]

    def raised(numbers):
        return [number + 1 for number in numbers]

    def work(number, ask=pooled):
        for doubles in plans[number]:
            number = ask(doubled if doubles else raised, number)
        return number

    numbers = range(len(plans))
    alone = [work(number, lambda product, one: product([one])[0]) for number in numbers]
    assert in_lockstep(work, numbers, at_once) == alone
    assert max(sizes, default=0) <= at_once


def test_a_task_that_ends_makes_room_for_the_next():
    calls = []

    def product(numbers):
        calls.append(sorted(numbers))
        return numbers

    in_lockstep(lambda n: [pooled(product, n) for _ in range([3, 1, 2][n])], range(3), 2)
    assert calls == [[0, 1], [0, 2], [0, 2]]


def test_a_task_can_catch_the_error_of_a_product():
    def work(number):
        try:
            return pooled(lambda numbers: [1 / n for n in numbers], number)
        except ZeroDivisionError:
            return None

    assert in_lockstep(work, [0, 2], 2) == [None, 0.5]


@pytest.mark.parametrize("kind", [ValueError, KeyboardInterrupt])
@pytest.mark.parametrize("is_in_product", [False, True])
def test_an_error_ends_all_tasks(kind, is_in_product):
    threads, ended = threading.active_count(), []

    def product(numbers):
        if is_in_product:
            raise kind
        return numbers

    def work(number):
        try:
            while pooled(product, number) != 1:
                pass
            raise kind
        finally:
            ended.append(number)

    with pytest.raises(kind):
        in_lockstep(work, range(9), 3)
    assert (sorted(ended), threading.active_count()) == ([0, 1, 2], threads)
