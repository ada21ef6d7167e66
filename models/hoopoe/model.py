"""Groups of wood hoopoes, after Railsback and Grimm (2012). A step is a month.

Only the alpha pair of a territory breeds. A subordinate can wait at home, or risk a scouting trip.
"""

import mesa

TERRITORIES = 25
SCOUTING_DISTANCE = 5
SCOUTING_SURVIVAL = 0.8
ADULT_AFTER = 12
NOVEMBER, DECEMBER = 11, 0


class Bird:
    __slots__ = ("hatched",)

    def __init__(self, hatched: int) -> None:
        self.hatched = hatched


class Queue:
    """The birds of one sex in one territory. The subordinates are listed from the oldest."""

    def __init__(self, birds: list[Bird]) -> None:
        oldest, *self.subordinates = sorted(birds, key=lambda bird: bird.hatched)
        self.alpha: Bird | None = oldest


class Hoopoes(mesa.Model):
    """Both probabilities are per month. `abundance` and `vacancy` are from the last November."""

    def __init__(
        self, scout_prob: float = 0.25, survival_prob: float = 0.977, rng: int | None = None
    ) -> None:
        super().__init__(rng=rng)
        self.scout_prob, self.survival_prob = scout_prob, survival_prob
        self.month = 0
        self.females, self.males = (
            [self._founders() for _ in range(TERRITORIES)] for _ in range(2)
        )
        self._take_census()

    def _founders(self) -> Queue:
        return Queue([Bird(-self.random.randint(1, 24)) for _ in range(2)])

    def step(self) -> None:
        self.month += 1
        for ring in (self.females, self.males):
            self._promote(ring)
            self._scout(ring)
        if self.month % 12 == DECEMBER:
            self._breed()
        draw, survival = self.random.random, self.survival_prob
        for queue in self.females + self.males:
            queue.subordinates = [bird for bird in queue.subordinates if draw() < survival]
            if draw() >= survival:
                queue.alpha = None
        if self.month % 12 == NOVEMBER:
            self._take_census()

    def _is_adult(self, bird: Bird) -> bool:
        return self.month - bird.hatched > ADULT_AFTER

    def _promote(self, ring: list[Queue]) -> None:
        for queue in ring:
            if queue.alpha is None and queue.subordinates and self._is_adult(queue.subordinates[0]):
                queue.alpha = queue.subordinates.pop(0)

    def _scout(self, ring: list[Queue]) -> None:
        scouts = [
            (home, bird)
            for home, queue in enumerate(ring)
            for bird in queue.subordinates[1:]
            if bird.hatched > queue.subordinates[0].hatched
            and self._is_adult(bird)
            and self.random.random() < self.scout_prob
        ]
        self.random.shuffle(scouts)
        for home, bird in scouts:
            direction = self.random.choice((-1, 1))
            seen = (
                ring[(home + direction * (k + 1)) % TERRITORIES] for k in range(SCOUTING_DISTANCE)
            )
            vacant = next((queue for queue in seen if queue.alpha is None), None)
            if vacant is not None:
                vacant.alpha = bird
            if vacant is not None or self.random.random() >= SCOUTING_SURVIVAL:
                ring[home].subordinates.remove(bird)

    def _breed(self) -> None:
        for pair in zip(self.females, self.males, strict=True):
            if all(queue.alpha for queue in pair):
                for _ in range(2):
                    self.random.choice(pair).subordinates.append(Bird(self.month))

    def _take_census(self) -> None:
        queues = self.females + self.males
        self.abundance = sum(len(each.subordinates) + (each.alpha is not None) for each in queues)
        pairs = zip(self.females, self.males, strict=True)
        self.vacancy = sum(not (one.alpha and other.alpha) for one, other in pairs) / TERRITORIES
