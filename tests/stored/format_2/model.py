import random


def outbreak(contact, masks, tracing, unspent, seed):
    if contact > 0.85:
        raise ValueError("Too many contacts.")
    noise = random.Random(seed)
    takes_off = noise.random() < 0.2 + contact - 0.4 * masks
    size = round(noise.gauss(100 - 20 * tracing, 4)) if takes_off else noise.randint(1, 4)
    days = 6 + 5 * takes_off + 2 * unspent + noise.gauss(0, 0.5)
    return {"cases": [size * step / 7 for step in range(8)], "duration": days}
