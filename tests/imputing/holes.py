"""Missing values for the tests' tables."""


def holed(data, rng, *names, chance):
    return data.assign(**{name: data[name].mask(rng.random(len(data)) < chance) for name in names})
