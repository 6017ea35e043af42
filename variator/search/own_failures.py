"""Telling the user of the individuals for which an own function failed, and which therefore got the worst value."""

from collections import Counter
from collections.abc import Iterator, Sequence

from variator.evaluation.measures.custom import Custom
from variator.search.population import Population


class OwnFailures:
    """Those of one sitting."""

    def __init__(self, functions: Sequence[Custom]) -> None:
        self._functions = {function.spec: function for function in functions}
        self._failed: Counter[str] = Counter()
        self._seen = 0

    def warnings(self, children: Population) -> Iterator[str]:
        """One for the first failure of each function."""
        self._seen += len(children)
        for spec, function in self._functions.items():
            reasons = zip(children.ids.tolist(), children.reasons.tolist(), strict=True)
            failures = [(id_, reason) for id_, reason in reasons if function.gave(reason)]
            if failures and not self._failed[spec]:
                yield "Individual {} gets the worst value, as will others like it: {}.".format(*failures[0])
            self._failed[spec] += len(failures)

    def totals(self) -> Iterator[str]:
        for spec, count in (+self._failed).items():
            yield f"{spec} failed for {count} of {self._seen} individuals. individuals.csv has the reasons."
