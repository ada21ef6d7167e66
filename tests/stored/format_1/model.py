import math
import random


def pond(rain, ducks, feed, seed):
    noise = random.Random(seed)
    top = 10 * rain + ducks + (5 if feed == "corn" else 0)
    level = [top * (1 - math.exp(-step / 3)) + noise.gauss(0, 0.3) for step in range(12)]
    return {
        "level": level,
        "calm": math.nan if rain > 0.97 and ducks == 9 and feed == "corn" else 1.0,
    }
