"""Every public name can be inspected, is documented with an example that runs, and is pickled by that name."""

import copy
import doctest
import inspect
import pickle
import pickletools
import re
import typing
from abc import ABC

import pytest

import fastabc


def methods_of(kind):
    members = inspect.getmembers(kind, inspect.isroutine) if not issubclass(kind, BaseException) else []
    return {f"{kind.__name__}.{name}": member for name, member in members if not name.startswith("_")}


PUBLIC = {name: getattr(fastabc, name) for name in fastabc.__all__}
PUBLIC.update(item for kind in filter(inspect.isclass, list(PUBLIC.values())) for item in methods_of(kind).items())


@pytest.mark.parametrize("name", PUBLIC)
def test_source_and_type_hints_can_be_read(name):
    item = PUBLIC[name]
    assert f" {item.__name__}" in inspect.getsource(item)
    hints = typing.get_type_hints(item)
    assert "return" in hints if inspect.isroutine(item) else not any(isinstance(each, str) for each in hints.values())
    if inspect.isclass(item) and "__init__" in vars(item):
        assert typing.get_type_hints(item.__init__)


@pytest.mark.parametrize("name", PUBLIC)
def test_parameters_and_returns_are_documented_and_the_example_runs(name):
    item = PUBLIC[name]
    text, bare_error = inspect.getdoc(item), inspect.isclass(item) and item.__init__ is item.__base__.__init__
    parameters = [] if bare_error and issubclass(item, Exception) else inspect.signature(item).parameters
    documented = re.findall(r"^    (\w+): ", text, re.MULTILINE)
    assert [each for each in parameters if each not in (*documented, "self") and each[0] != "_"] == []
    assert inspect.isclass(item) or "Returns:" in text
    outcome = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, {"fastabc": fastabc}, name, None, 0)
    )
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("protocol", [2, pickle.HIGHEST_PROTOCOL])
def test_a_pickle_names_no_private_module(protocol):
    problem = fastabc.paper_example().replace(groups=[fastabc.Group("g", [0])])
    stored = [problem, fastabc.solve(problem, trials=1), fastabc.FRABC(), fastabc.InfeasibleError("why")]
    names = [getattr(fastabc, name) for name in fastabc.__all__]
    data = pickle.dumps((stored, names), protocol)
    assert not [text for _, text, _ in pickletools.genops(data) if "fastabc." in str(text)]
    assert pickle.loads(data)[1] == names and copy.deepcopy(problem).groups == problem.groups


class Mine(fastabc.Problem, ABC):
    pass


def test_a_callers_subclass_pickles_as_itself():
    assert type(pickle.loads(pickle.dumps(Mine([1], [0.1], [[0.04]], budget=5)))) is Mine
