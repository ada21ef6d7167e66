"""Influenza in a closed group that mixes freely, such as a boarding school. A step is a day."""

import mesa

PERIODS_IN_DAY = 8
"""The epidemic doubles within a day, so a whole day is too long for one round of contacts."""


class Person(mesa.Agent):
    def __init__(self, model: "Influenza") -> None:
        super().__init__(model)
        self.susceptible = True

    def fall_ill(self) -> None:
        self.susceptible = False
        self.model.ill.add(self)

    def spend_period(self) -> None:
        """Contacts and recovery come at random times, until the period or the illness ends."""
        model = self.model
        end = min(self.random.expovariate(model.recovery_rate), 1 / PERIODS_IN_DAY)
        time = self.random.expovariate(model.infection_rate)
        while time < end:
            other = self.random.choice(model.people)
            if other.susceptible:
                other.fall_ill()
            time += self.random.expovariate(model.infection_rate)
        if end < 1 / PERIODS_IN_DAY:
            model.ill.remove(self)


class Influenza(mesa.Model):
    """Both rates are per day: of an ill person's contacts, and of recovery."""

    def __init__(
        self,
        infection_rate: float = 1.8,
        recovery_rate: float = 0.5,
        population: int = 763,
        rng: int | None = None,
    ) -> None:
        super().__init__(rng=rng)
        self.infection_rate, self.recovery_rate = infection_rate, recovery_rate
        self.people = [Person(self) for _ in range(population)]
        self.ill = mesa.agent.AgentSet([], random=self.random)
        self.people[0].fall_ill()

    def step(self) -> None:
        for _ in range(PERIODS_IN_DAY):
            self.ill.do("spend_period")
