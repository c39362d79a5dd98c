"""Real threads that run one at a time, in an order that a seed chooses, and in made-up time.

Time passes only while all of them wait. So a minute costs what its work costs, and a busy
computer changes nothing.
"""

import math
import random
import threading
from collections import deque
from queue import Empty
from typing import NamedTuple

from unwrap360.machine.threads import Task, Threads

_SWITCH = 1e-6  # seconds, so that no loop of short waits can stand still
_PREEMPTED = 0.1  # of the waits that need not wait


class Ended(BaseException):
    """Raised in each thread that still waits when the simulation is over."""


class _Waiter(NamedTuple):
    is_ready: object
    deadline: float
    turn: object


class Scheduler(Threads):
    """The thread that makes it has the first turn."""

    def __init__(self, seed):
        self.now, self.tasks = 0.0, []
        self._chance, self._waiters, self._has_ended = random.Random(seed), [], False

    def queue_up(self, is_ready, timeout=None):
        """Gives a lock that is released when the turn comes."""
        (turn := threading.Lock()).acquire()
        deadline = math.inf if timeout is None else self.now + timeout
        self._waiters.append(_Waiter(is_ready, deadline, turn))
        return turn

    def pass_on(self):
        while not self._has_ended:
            self.now += _SWITCH
            if ready := [e for e in self._waiters if e.deadline <= self.now or e.is_ready()]:
                self._waiters.remove(chosen := self._chance.choice(ready))
                return chosen.turn.release()
            self.now = min(each.deadline for each in self._waiters)

    def wait_until(self, is_ready, timeout=None):
        if not (self._has_ended or (is_ready() and self._chance.random() > _PREEMPTED)):
            turn = self.queue_up(is_ready, timeout)
            self.pass_on()
            turn.acquire()
        if self._has_ended:
            raise Ended
        return is_ready()

    def sleep(self, seconds):
        self.wait_until(lambda: False, seconds)

    def end(self):
        self._has_ended = True
        for each in self._waiters:
            each.turn.release()
        for task in self.tasks:
            task.join(10)

    def start(self, name, work):
        self.tasks.append(task := _Task(name, work, self))
        task.start()
        return task

    def event(self):
        return _Event(self)

    def condition(self):
        return _Condition(self)

    def semaphore(self, count):
        return _Semaphore(self, count)

    def queue(self):
        return _Queue(self)


class _Task(Task):
    def __init__(self, name, work, scheduler):
        super().__init__(name, work)
        self._scheduler, self._has_ended = scheduler, False
        self._first_turn = scheduler.queue_up(lambda: True)

    def run(self):
        self._first_turn.acquire()
        super().run()
        self._has_ended = True
        self._scheduler.pass_on()

    def is_alive(self):
        return not self._has_ended

    def wait(self, timeout=None):
        return self._scheduler.wait_until(lambda: self._has_ended, timeout)


class _Event(threading.Event):
    def __init__(self, scheduler):
        super().__init__()
        self._scheduler = scheduler

    def wait(self, timeout=None):
        return self._scheduler.wait_until(self.is_set, timeout)


class _Condition:
    """It needs no lock, since one thread runs at a time."""

    def __init__(self, scheduler):
        self.wait_for = scheduler.wait_until

    def notify_all(self, *_):
        pass

    __enter__ = __exit__ = notify_all


class _Semaphore:
    def __init__(self, scheduler, count):
        self._scheduler, self._count = scheduler, count

    def acquire(self, timeout=None):
        acquired = self._scheduler.wait_until(lambda: self._count > 0, timeout)
        self._count -= acquired
        return acquired

    def release(self):
        self._count += 1


class _Queue:
    def __init__(self, scheduler):
        self._scheduler, self._items = scheduler, deque()
        self.put, self.qsize = self._items.append, self._items.__len__

    def get(self, timeout=None):
        if not self._scheduler.wait_until(self.qsize, timeout):
            raise Empty
        return self._items.popleft()
