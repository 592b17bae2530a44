"""Every public name explains itself, and the examples in docstrings run."""

import doctest
import inspect
from importlib import import_module

import pytest

from tests.test_public_names import PUBLIC

NAMES = {f"{package}.{name}": (package, name) for package, names in PUBLIC.items() for name in names.split()}
MAIN = ("Monitor", "MahalSelector", "load_model", "read", "score", "summarize")


@pytest.mark.parametrize("public", NAMES)
def test_a_docstring_names_each_parameter_and_its_examples_run(public, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    package, name = NAMES[public]
    thing = getattr(import_module(package), name)
    assert thing.__doc__
    if inspect.isfunction(thing) or inspect.isfunction(vars(thing).get("__init__")):
        # A dataclass may describe a field in the string below it.
        fields = inspect.getsource(thing).count('"""') > 2 and hasattr(thing, "__dataclass_fields__")
        assert (
            fields
            or [word for word in inspect.signature(thing).parameters if word not in thing.__doc__] == []
        )
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for examples in doctest.DocTestFinder().find(thing, name, globs=dict(vars(inspect.getmodule(thing)))):
        runner.run(examples)
    assert runner.failures == 0
    assert runner.tries or name not in MAIN
