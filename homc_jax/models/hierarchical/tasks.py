"""The chains' work, as tasks that ask for costly figures and wait for them.

A task is a generator: it yields a list of requests, and is sent their answers. The requests of all
chains are answered together, on every core, and in an order that no thread's speed can change.
Every answer is noted in a journal. A run that is started again with its journal takes the same
course at almost no cost, so a checkpoint need hold nothing else.
"""

import hashlib
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .passes import Job, Passes

T = TypeVar("T")
Journal = dict[int, np.ndarray]

REQUEST_WORK = 10**5  # what asking costs, in the units of a pass: positions x depths x lanes
CORE_BATCH = 16  # requests for each core, between two chances to stop


class Request(NamedTuple):
    """`answer` is given the log probabilities from `job`, or nothing if there is no job."""

    name: bytes  # says all that the answer depends on
    answer: Callable[..., np.ndarray]
    job: Job | None = None


Task = Generator[list[Request], list[np.ndarray], T]


def together(tasks: Iterable[Task[T]]) -> Task[list[T]]:
    """Take tasks forward side by side."""
    listed, results = list(tasks), {}
    sent: dict[int, Any] = dict.fromkeys(range(len(listed)))
    while True:
        waiting = {}
        for number, answers in sent.items():
            try:
                waiting[number] = listed[number].send(answers)
            except StopIteration as stop:
                results[number] = stop.value
        if not waiting:
            return [results[number] for number in range(len(listed))]
        replies = iter((yield [request for own in waiting.values() for request in own]))
        sent = {number: [next(replies) for _ in own] for number, own in waiting.items()}


class Workers:
    """Answers requests, with a pass for each thread.

    `after_batch` is told how many have just been answered, and how many are waiting.
    """

    def __init__(
        self,
        passes: Passes,
        threads: Executor,
        num_threads: int,
        journal: Journal,
        after_batch: Callable[[int, int], None],
    ) -> None:
        self._passes, self._threads, self._batch = passes, threads, CORE_BATCH * num_threads
        self._journal, self._after_batch = journal, after_batch
        self.work = 0  # of all that was asked, whether or not the journal had it

    def finish(self, task: Task[T]) -> T:
        answers: Any = None
        while True:
            try:
                requests = task.send(answers)
            except StopIteration as stop:
                return stop.value
            answers = self._answers(requests)

    def _answers(self, requests: list[Request]) -> list[np.ndarray]:
        digests = (hashlib.blake2b(request.name, digest_size=8).digest() for request in requests)
        keys = [int.from_bytes(digest, "little", signed=True) for digest in digests]
        named = dict(zip(keys, requests, strict=True))
        for job in filter(None, (request.job for request in named.values())):
            depths = len(job.used) + 1
            self.work += REQUEST_WORK + self._passes.num_positions * depths * len(job.shrinkage)
        new = [key for key in named if key not in self._journal]
        for start in range(0, len(new), self._batch):
            batch = {key: named[key] for key in new[start : start + self._batch]}
            self._journal.update(zip(batch, self._run(list(batch.values())), strict=True))
            self._after_batch(len(batch), len(new) - start - len(batch))
        return [self._journal[key] for key in keys]

    def _run(self, requests: list[Request]) -> list[np.ndarray]:
        def answer(request: Request) -> np.ndarray:
            return (
                request.answer(self._passes.logs(request.job)) if request.job else request.answer()
            )

        return list((self._threads.map if len(requests) > 1 else map)(answer, requests))
