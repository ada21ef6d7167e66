"""Jams that form on a ring road, after Uri Wilensky's NetLogo model Traffic Basic (1997)."""

import mesa

LENGTH = 51


class Traffic(mesa.Model):
    """Speeds are in cells a step, from 0 to 1."""

    def __init__(
        self,
        number_of_cars: int = 20,
        acceleration: float = 0.0045,
        deceleration: float = 0.026,
        rng: int | None = None,
    ) -> None:
        super().__init__(rng=rng)
        if not 0 < number_of_cars <= LENGTH:
            raise ValueError(f"the road holds 1 to {LENGTH} cars; got {number_of_cars}.")
        self.acceleration = acceleration
        self.deceleration = deceleration
        cells = self.random.sample(range(LENGTH), number_of_cars)
        self.positions: list[float] = [cell + self.random.random() for cell in cells]
        self.speeds: list[float] = [self.random.uniform(0.1, 1) for _ in cells]
        self.cars_in: list[list[int]] = [[] for _ in range(LENGTH)]
        for car, cell in enumerate(cells):
            self.cars_in[cell].append(car)

    def step(self) -> None:
        positions, speeds, cars_in = self.positions, self.speeds, self.cars_in
        for car in self.rng.permutation(len(speeds)).tolist():
            cell = int(positions[car])
            if ahead := cars_in[(cell + 1) % LENGTH]:
                speeds[car] = max(speeds[self.random.choice(ahead)] - self.deceleration, 0)
            else:
                speeds[car] = min(speeds[car] + self.acceleration, 1)
            positions[car] = (positions[car] + speeds[car]) % LENGTH
            if int(positions[car]) != cell:
                cars_in[cell].remove(car)
                cars_in[int(positions[car])].append(car)

    @property
    def speed(self) -> float:
        """The speed of one car, always the same one."""
        return self.speeds[0]

    @property
    def mean_speed(self) -> float:
        return sum(self.speeds) / len(self.speeds)
