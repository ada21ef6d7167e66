"""A plain Mesa model whose cost is set by its number of agents."""

import mesa


class Walker(mesa.Agent):
    place = 0.0

    def step(self):
        self.place += self.model.pull * -self.place + self.random.gauss(0, self.model.noise)


class Walkers(mesa.Model):
    def __init__(self, pull=0.1, noise=1.0, count=50, rng=None):
        super().__init__(rng=rng)
        self.pull, self.noise = pull, noise
        Walker.create_agents(self, count)
        self.datacollector = mesa.DataCollector(
            {
                "centre": lambda model: sum(model.agents.get("place")) / count,
                "farthest": lambda model: max(model.agents.get("place")),
            }
        )
        self.datacollector.collect(self)

    def step(self):
        self.agents.shuffle_do("step")
        self.datacollector.collect(self)
