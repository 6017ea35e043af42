"""The examples of the public docstrings and of docs/python.md."""

import doctest
import inspect
import re

import pytest

import ringmoga
from problems import EXAMPLES

PUBLIC = {name: getattr(ringmoga, name) for name in ringmoga.__all__}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)}
WITH_EXAMPLES = FUNCTIONS | {
    "ringmoga": ringmoga,
    "Tracker": ringmoga.Tracker,
    "Tracker.optics": ringmoga.Tracker.optics,
    "Tracker.track": ringmoga.Tracker.track,
    "Problem.lattice": ringmoga.Problem.lattice,
    "Run.solution": ringmoga.Run.solution,
}
COLUMNS_OF_PAGES = {"report": "solution", "tolerance": "lifetime_hours", "scan": "area"}
COLUMNS_OF_PAGES |= {"compare": "acceptance", "families": "worth", "knobs": "tune_x"}


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_in_a_docstring_gives_what_it_says(name, here):
    example = doctest.DocTestParser().get_doctest(WITH_EXAMPLES[name].__doc__, {"ringmoga": ringmoga}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example, clear_globs=False)
    assert attempted and not failed
    if name in COLUMNS_OF_PAGES:  # a page takes too long to be written again for its table and its plot
        page = example.globs["page"]
        assert page.path.is_file() and page.path.name in repr(page)
        assert page.table()[COLUMNS_OF_PAGES[name]].notna().any()
        assert page.plot().axes[0].has_data()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_names_every_parameter(name):
    function = FUNCTIONS[name]
    for parameter in inspect.signature(function).parameters:
        assert re.search(rf"\b{parameter}:|`{parameter}`", function.__doc__), parameter


def test_the_reference_has_every_name():
    page = (EXAMPLES.parent / "docs/api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^::: ringmoga\.(\w+)", page, re.MULTILINE)) == sorted(ringmoga.__all__)


def test_the_code_of_the_python_page_runs(here):
    page = (EXAMPLES.parent / "docs/python.md").read_text(encoding="utf-8")
    blocks, names = re.findall(r"^```python\n(.*?)^```", page, re.MULTILINE | re.DOTALL), {"__name__": "__main__"}
    for block in blocks:
        exec(block, names)
    assert names["best"].confirmed and (here / "best.str").is_file()
