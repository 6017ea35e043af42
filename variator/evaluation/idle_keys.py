"""The keys that a problem sets although its other keys leave them without effect."""

from collections.abc import Iterator

from variator.problem import Problem
from variator.problem.objectives import ObjectiveSettings
from variator.problem.search import SearchSettings


def idle_keys(problem: Problem) -> Iterator[str]:
    """A message for each cause, with its cure."""
    settings = problem.settings

    def idle(keys: list[str], cause: str) -> Iterator[str]:
        if keys:
            yield f"{', '.join(keys)} {'has' if len(keys) == 1 else 'have'} no effect {cause}"

    def changed(name: str, defaults: object, *keys: str) -> list[str]:
        """Those keys of a table that differ from its `defaults`, or without any, that are set."""
        table = getattr(settings, name)
        return [f"{name}.{key}" for key in keys if getattr(table, key) != getattr(defaults, key, None)]

    if settings.search.algorithm != "paper":
        keys = changed("search", SearchSettings(), "eta", "crossover_probability", "mutation_probability")
        if any(family.mutation for family in settings.family):
            keys.append("a family's mutation")
        yield from idle(keys, 'on the default search. Set search.algorithm = "paper", or leave that out.')
    if not problem.optics_vary:
        keys = changed("constraints", None, "working_point_x", "working_point_y")
        if settings.objectives.emittance:
            keys.append("objectives.emittance")
        yield from idle(keys, "while no gradient varies. Add [tunes] or linear families, or leave that out.")
    if not settings.aperture.tune_clipping:
        yield from idle(changed("aperture", None, "tune_x", "tune_y"), "with aperture.tune_clipping = false.")
    if not settings.with_errors:
        keys = changed("objectives", ObjectiveSettings(), "search_seeds", "seeds_each", "confirming_seeds")
        yield from idle(keys, "on the ideal ring. Set objectives.with_errors = true, or leave that out.")
    if settings.lattice.builtin is not None:
        yield from idle(changed("lattice", None, "use"), "on a built-in ring. Leave that out.")
