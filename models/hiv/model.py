"""HIV spreading through couples, after Uri Wilensky's NetLogo model HIV (1997). A step is a week.

It is written with ordinary Mesa agents and a DataCollector: copy it to start a model of your own.
"""

import math

import mesa

SIZE = 25
WEEKS_TO_SYMPTOMS = 200


class Person(mesa.Agent):
    def __init__(self, model: "HIV") -> None:
        super().__init__(model)
        self.x = self.random.uniform(0, SIZE)
        self.y = self.random.uniform(0, SIZE)
        self.faces_right: bool = self.random.random() < 0.5
        self.commitment = self._draw_around(model.average_commitment)
        self.coupling_tendency = self._draw_around(model.average_coupling_tendency)
        self.condom_use = self._draw_around(model.average_condom_use)
        self.test_frequency = self._draw_around(model.average_test_frequency)
        self.partner: Person | None = None
        self.infected_since: float | None = None

    def _draw_around(self, mean: float) -> float:
        """A bell-shaped draw between 0 and twice the mean."""
        draw = self.random.random
        return float(mean * sum(draw() for _ in range(40)) / 20)

    def _happens(self, times: float, out_of: float) -> bool:
        return bool(self.random.random() * out_of < times)

    def cell(self, shift: int = 0) -> tuple[int, int]:
        return (int(self.x) + shift) % SIZE, int(self.y) % SIZE

    def wander(self) -> None:
        direction = self.random.random() * math.tau
        self.x = (self.x + math.cos(direction)) % SIZE
        self.y = (self.y + math.sin(direction)) % SIZE
        if not self.faces_right:
            self.model.waiting.setdefault(self.cell(), []).append(self)

    def court(self) -> None:
        neighbours = self.faces_right and self.model.waiting.get(self.cell(shift=-1))
        if neighbours and self._happens(self.coupling_tendency, 10):
            other = self.random.choice(neighbours)
            if self._happens(other.coupling_tendency, 10):
                neighbours.remove(other)
                self.pair_with(other)
                other.pair_with(self)

    def pair_with(self, other: "Person") -> None:
        self.partner = other
        self.x, self.y = (coordinate + 0.5 for coordinate in self.cell())
        weeks_together = math.floor(min(self.commitment, other.commitment)) + 1
        self.model.singles.remove(self)
        self.model.partings.setdefault(self.model.steps + weeks_together, []).append(self)

    def part(self) -> None:
        self.partner = None
        self.model.singles.add(self)

    def become_infected(self, since: float) -> None:
        self.infected_since = since
        self.model.infected += 1
        self.model.unaware.add(self)

    def infect(self) -> None:
        other = self.partner
        if other is None or other.infected_since is not None:
            return
        protected = self._happens(self.condom_use, 10) and self._happens(other.condom_use, 10)
        if not protected and self._happens(1, 2):
            other.become_infected(self.model.steps)

    def get_tested(self) -> None:
        has_symptoms = self.model.steps - self.infected_since > WEEKS_TO_SYMPTOMS
        if self._happens(self.test_frequency, 52) or (has_symptoms and self._happens(5, 100)):
            self.model.unaware.remove(self)


class HIV(mesa.Model):
    """Coupling tendency and condom use are probabilities out of 10, commitment is in weeks, and
    test frequency is in tests a year."""

    def __init__(
        self,
        average_condom_use: float = 0,
        average_test_frequency: float = 0,
        average_coupling_tendency: float = 5,
        average_commitment: float = 50,
        initial_people: int = 350,
        rng: int | None = None,
    ) -> None:
        super().__init__(rng=rng)
        self.average_condom_use = average_condom_use
        self.average_test_frequency = average_test_frequency
        self.average_coupling_tendency = average_coupling_tendency
        self.average_commitment = average_commitment

        people = [Person(self) for _ in range(initial_people)]
        self.singles = mesa.agent.AgentSet(people, random=self.random)
        self.unaware = mesa.agent.AgentSet([], random=self.random)
        self.waiting: dict[tuple[int, int], list[Person]] = {}  # left-facing singles, by cell
        self.partings: dict[int, list[Person]] = {}  # by week
        self.infected = 0
        for person in people[: math.ceil(initial_people / 40)]:
            person.become_infected(since=-self.random.uniform(0, WEEKS_TO_SYMPTOMS))

        self.datacollector = mesa.DataCollector(
            {"infected": "infected", "unaware": lambda model: len(model.unaware)}
        )
        self.datacollector.collect(self)

    def step(self) -> None:
        self.waiting.clear()
        self.singles.do("wander")
        self.singles.shuffle_do("court")
        for person in self.partings.pop(self.steps, ()):
            person.part()
        self.unaware.do("infect")
        self.unaware.do("get_tested")
        self.datacollector.collect(self)
