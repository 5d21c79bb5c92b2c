"""Tasks that take turns, so that their costly products can be made together.

A task is ordinary code, which knows nothing of the others. It runs until it asks for a `pooled`
product. When all tasks wait, the product that most of them ask for is made for those in one call.

Threads only hold the tasks' places. One runs at a time, in a fixed order, so the tasks need no
locks, and their collective calls come in the same order on every rank.
"""

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from contextvars import ContextVar, copy_context
from typing import Any

from mpi4py import MPI

type Product = Callable[[Sequence[Any]], Sequence[Any]]  # from some arguments to their results

_current: ContextVar["_Task | None"] = ContextVar("task", default=None)


def pooled[A, R](product: Callable[[Sequence[A]], Sequence[R]], given: A) -> R:
    """The product of one argument. Within `in_lockstep`, other tasks' arguments may join it."""
    task = _current.get()
    return product([given])[0] if task is None else task.ask(product, given)


def in_lockstep[R](work: Callable[[int], R], numbers: Sequence[int], at_once: int) -> list[R]:
    """`work` for each of the numbers, with so many in hand at a time. An error ends them all."""
    if min(at_once, len(numbers)) == 1 or MPI.Query_thread() < MPI.THREAD_SERIALIZED:
        return [work(number) for number in numbers]
    results, left = dict[int, R](), iter(numbers)

    def take_numbers() -> None:
        for number in left:
            results[number] = work(number)

    tasks = [_Task(take_numbers) for _ in numbers[:at_once]]
    try:
        for task in tasks:
            task.resume(None)
        while asked := Counter(task.product for task in tasks if task.product):
            product = asked.most_common(1)[0][0]
            _answer(product, [task for task in tasks if task.product == product])
    finally:
        for task in tasks:
            task.cancel()
    return [results[number] for number in numbers]


def _answer(product: Product, tasks: Sequence["_Task"]) -> None:
    """A task may be able to do without a product that fails, so it gets the error."""
    try:
        answers = product([task.given for task in tasks])
    except Exception as error:
        answers = [error] * len(tasks)
    for task, answer in zip(tasks, answers, strict=True):
        task.resume(answer)


class _Cancelled(BaseException):
    """Unwinds a task whose result is no longer wanted."""


class _Task:
    """Work that runs only during `resume`, and then waits for the `product` of `given` or ends."""

    def __init__(self, work: Callable[[], None]) -> None:
        self.product: Product | None = None
        self.given: Any = None
        self._answer: Any = None
        self._failure: BaseException | None = None
        self._resumed, self._paused = threading.Semaphore(0), threading.Semaphore(0)
        self._thread = threading.Thread(
            target=copy_context().run, args=(self._run, work), daemon=True
        )
        self._thread.start()

    def resume(self, answer: Any) -> None:
        """From outside: let it go on until it asks again or ends, and raise what it raised."""
        self.product, self.given, self._answer = None, None, answer
        self._resumed.release()
        self._paused.acquire()
        if self._failure:
            raise self._failure

    def cancel(self) -> None:
        """From outside. After Ctrl-C it may still be running, up to its next question."""
        self._answer = _Cancelled()
        self._resumed.release()
        self._thread.join()

    def ask(self, product: Product, given: Any) -> Any:
        """From inside."""
        self.product, self.given = product, given
        self._paused.release()
        return self._wait()

    def _wait(self) -> Any:
        self._resumed.acquire()
        if isinstance(self._answer, BaseException):
            raise self._answer
        return self._answer

    def _run(self, work: Callable[[], None]) -> None:
        _current.set(self)
        try:
            self._wait()
            work()
        except BaseException as error:
            self._failure = error
        self._paused.release()
