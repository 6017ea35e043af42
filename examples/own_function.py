"""An objective and a constraint of one's own, for own-function.toml."""

SEXTUPOLES = ("sd", "sfh", "sfxh", "sdx", "sxx_mh", "sxy_mh", "syy_mh")


def sextupole_power(individual):
    """Minimised. Scaled so that it weighs about as much as an aperture."""
    return 0.2 * sum((individual.strengths[name] / 500) ** 2 for name in SEXTUPOLES) / len(SEXTUPOLES)


def shared_supply(individual):
    """Holds when it is 0 or more: the two octupoles beside the straight share one supply."""
    return 1 - (abs(individual.strengths["oxx_m"]) + abs(individual.strengths["oxy_m"])) / 400
