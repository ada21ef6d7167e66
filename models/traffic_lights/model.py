"""Crossroads with traffic lights, after Restivo and Reis, "Clustering agent optimization results
in dynamic scenarios". They give no constants, so these are our own.

Two horizontal roads cross two vertical ones. Each has a lane either way, and no car turns. Drivers
follow the intelligent driver model (Treiber, Hennecke and Helbing 2000). A step is a second, and
lengths are in metres. Each lane is a row of slots that its cars take in turn, so the car ahead is
always in the slot before.
"""

import math
from collections import deque
from pathlib import Path

import mesa
import numpy as np

import amf

BLOCK = 120.0
ROAD = 3 * BLOCK
YELLOW = 3
CAR, JAM_GAP, HEADWAY = 5.0, 2.0, 1.2
TOP_SPEED, ACCELERATION, BRAKING, HARDEST_BRAKING = 14.0, 2.0, 2.5, 4.0
WAITING_SPEED = 2.0
SLOTS = int(ROAD / CAR) + 2
EMPTY = 1e6
LOWEST_DEMAND, HIGHEST_DEMAND = 1.0, 11.0

HORIZONTAL, VERTICAL, NEITHER = 0, 1, 2
# The crossings are 0 1 above 2 3. Four horizontal lanes, then four vertical, meet them like this.
CROSSINGS = np.array([[0, 1], [1, 0], [2, 3], [3, 2], [0, 2], [2, 0], [1, 3], [3, 1]])
DIRECTION = np.repeat([HORIZONTAL, VERTICAL], 4)
LANES = len(CROSSINGS)
LINES = BLOCK * np.array([1, 2])
AHEAD = np.roll(np.arange(SLOTS), 1)
DELAYED = (0, 1, 1, 0)


class TrafficLights(mesa.Model):
    """Demands are in cars a minute in each lane, and green times in seconds. Neighbouring lights
    are `offset` of a cycle apart.

    With `demand_period` above 0 the demands drift to new random levels every so many seconds.
    With `policy`, the path of a policy.json, the lights are set from the demand of about the last
    `memory` seconds; `policy_by`, `policy_every` and `policy_margin` are as in `Policy.choose`.
    """

    def __init__(
        self,
        horizontal_demand: float = 6,
        vertical_demand: float = 6,
        horizontal_green: float = 20,
        vertical_green: float = 20,
        offset: float = 0.5,
        demand_period: int = 0,
        policy: str = "",
        policy_by: str = "cluster",
        policy_every: int = 1,
        policy_margin: float = 0,
        memory: float = 120,
        rng: int | None = None,
    ) -> None:
        super().__init__(rng=rng)
        self.horizontal_demand, self.vertical_demand = horizontal_demand, vertical_demand
        self.horizontal_green, self.vertical_green = horizontal_green, vertical_green
        self.offset = offset
        self.demand_period, self.memory = demand_period, memory
        self.counted_demand = [float(horizontal_demand), float(vertical_demand)]
        self._drift = [0.0, 0.0]
        self.policy, self.policy_rule = None, (policy_by, policy_every, policy_margin)
        if policy:
            self.policy = amf.Policy.load(Path(__file__).parent / policy)

        self.position = np.full((LANES, SLOTS), EMPTY)
        self.speed = np.zeros((LANES, SLOTS))
        self.waited = np.zeros((LANES, SLOTS))
        self.outside: list[deque[int]] = [deque() for _ in range(LANES)]
        """For each lane, when the cars arrived that have had no room to enter."""
        self._last_slot = [0] * LANES
        self.open_to = [NEITHER] * len(DELAYED)
        self._yellow_left = [0] * len(DELAYED)
        self._stop_at = np.full((LANES, 3), 2 * EMPTY)
        self._stop_at[:, :2] = LINES
        self._rows = 3 * np.arange(LANES)[:, None]
        self.arrived = self.left = self.longest_queue = 0
        self._total_wait = self._longest_wait = 0.0

    @property
    def mean_wait(self) -> float:
        """Seconds spent at a crawl or outside, over all cars so far, those still waiting too."""
        return self._total_wait / max(self.arrived, 1)

    @property
    def longest_wait(self) -> float:
        outside = [self.steps - lane[0] for lane in self.outside if lane]
        return float(max(self._longest_wait, self.waited.max(), *outside))

    @property
    def changes(self) -> int:
        return self.policy.changes if self.policy else 0

    def step(self) -> None:
        if self.demand_period:
            self._change_demand()
        self._arrive()
        if self.policy:
            across, along = self.counted_demand
            scenario = {"horizontal_demand": across, "vertical_demand": along}
            chosen = self.policy.choose(scenario, *self.policy_rule)
            for name, value in chosen.items():
                setattr(self, name, value)
        self._switch_lights()
        self._drive()
        self._enter()

    def _change_demand(self) -> None:
        if (self.steps - 1) % self.demand_period == 0:
            goals = self.rng.uniform(LOWEST_DEMAND, HIGHEST_DEMAND, 2)
            way = goals - (self.horizontal_demand, self.vertical_demand)
            self._drift = (way / self.demand_period).tolist()
        self.horizontal_demand += self._drift[HORIZONTAL]
        self.vertical_demand += self._drift[VERTICAL]

    def _arrive(self) -> None:
        demands = self.horizontal_demand, self.vertical_demand
        counted = self.counted_demand = [each - each / self.memory for each in self.counted_demand]
        for lane, draw in enumerate(self.rng.random(LANES).tolist()):
            if draw < demands[lane // 4] / 60:
                self.outside[lane].append(self.steps)
                self.arrived += 1
                counted[lane // 4] += 60 / 4 / self.memory

    def _switch_lights(self) -> None:
        """The lights follow the clock, so new timings cut a phase short or draw it out."""
        cycle = self.horizontal_green + self.vertical_green + 2 * YELLOW
        before = list(self.open_to)
        for light, delayed in enumerate(DELAYED):
            moment = (self.steps - delayed * self.offset * cycle) % cycle
            due = HORIZONTAL if moment < self.horizontal_green + YELLOW else VERTICAL
            if self.open_to[light] == NEITHER:
                self._yellow_left[light] -= 1
                if self._yellow_left[light] <= 0:
                    self.open_to[light] = due
            elif self.open_to[light] != due:
                self.open_to[light], self._yellow_left[light] = NEITHER, YELLOW
        if self.open_to != before:
            green = np.array(self.open_to)[CROSSINGS] == DIRECTION[:, None]
            self._stop_at[:, :2] = np.where(green, 2 * EMPTY, LINES)

    def _drive(self) -> None:
        position, speed = self.position, self.speed
        present = position < EMPTY
        gap = np.maximum(position.take(AHEAD, axis=1) - position - CAR, 0.01)
        block = np.minimum(position * (1 / BLOCK), 2).astype(np.intp)
        to_line = self._stop_at.take(self._rows + block) - position
        to_line[speed * speed > 2 * HARDEST_BRAKING * to_line] = EMPTY  # too late to stop
        calm = JAM_GAP + HEADWAY * speed
        closing = speed * (0.5 / math.sqrt(ACCELERATION * BRAKING))
        behind_car = np.maximum(calm + closing * (speed - speed.take(AHEAD, axis=1)), JAM_GAP)
        crowding = np.maximum(behind_car / gap, (calm + closing * speed) / to_line)
        haste = np.square(speed * (1 / TOP_SPEED))
        speed += ACCELERATION * (1 - haste * haste - crowding * crowding)
        # A whole second is a long step: never let it carry a car into another, or over its line.
        np.minimum(speed, 0.9 * np.minimum(gap, to_line), out=speed)
        np.maximum(speed, 0, out=speed)
        speed *= present
        position += speed

        waiting = (speed < WAITING_SPEED) & present
        self.waited += waiting
        inside = waiting.sum(axis=1).tolist()
        queues = [cars + len(lane) for cars, lane in zip(inside, self.outside, strict=True)]
        self._total_wait += sum(queues)
        self.longest_queue = max(self.longest_queue, *queues)
        for car in np.flatnonzero((position > ROAD) & present).tolist():
            self._longest_wait = max(self._longest_wait, self.waited.flat[car])
            position.flat[car], speed.flat[car], self.waited.flat[car] = EMPTY, 0, 0
            self.left += 1

    def _enter(self) -> None:
        for lane, outside in enumerate(self.outside):
            if not outside:
                continue
            last = self._last_slot[lane]
            room = self.position[lane, last] - CAR - JAM_GAP
            ahead = self.speed[lane, last] if room < ROAD else TOP_SPEED
            if room > 0.5 * HEADWAY * ahead:
                slot = self._last_slot[lane] = (last + 1) % SLOTS
                self.position[lane, slot] = 0
                safe = min(room / HEADWAY, math.sqrt(ahead * ahead + 2 * BRAKING * room))
                self.speed[lane, slot] = min(TOP_SPEED, safe)
                self.waited[lane, slot] = self.steps - outside.popleft() + 1
