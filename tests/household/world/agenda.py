"""What is still to happen in a life, and a count of the troubles that have happened."""

import copy
import heapq
import itertools
import random
from collections import Counter
from datetime import datetime, timedelta

from household.truth import MINUTE


class Agenda:
    def __init__(self, home, chance):
        self.home, self.chance, self.happened = home, chance, Counter()
        self._planned, self._numbers = [], itertools.count()

    def branch(self, seed=None):
        """The same agenda with luck of its own, so that a change to one trouble or alert leaves the others in place."""
        branch = copy.copy(self)
        branch.chance = random.Random(seed or self.chance.random())
        return branch

    def run(self, until_s):
        while self._planned[0][0] < until_s:
            time_s, _, action = heapq.heappop(self._planned)
            self.home.wait(time_s - self.home.now_s)
            action()
        self.home.wait(until_s - self.home.now_s)

    def after(self, seconds, action):
        heapq.heappush(self._planned, (self.home.now_s + seconds, next(self._numbers), action))

    def every(self, mean_s, action):
        def again():
            action()
            self.every(mean_s, action)

        self.after(40 + self.chance.expovariate(1 / mean_s), again)

    def daily(self, clock_min, action):
        def again():
            action()
            self.daily(clock_min, action)

        times_s = (self.at_clock(clock_min, day) for day in range(3))
        self.after(next(each for each in times_s if each > self.home.now_s + MINUTE) - self.home.now_s, again)

    def at_clock(self, clock_min, days_on):
        """The moment at which the home's clocks show this time, so many days from today."""
        today = datetime.fromtimestamp(self.home.now_s, self.home.truth.zone)
        midnight = today.replace(hour=0, minute=0, second=0, microsecond=0)
        return (midnight + timedelta(days=days_on, minutes=clock_min)).timestamp()

    def pick(self, *troubles):
        """One of these, which is counted. None stands for no trouble."""
        if trouble := self.chance.choice(troubles):
            self.happened[trouble] += 1
        return trouble
