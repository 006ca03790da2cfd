"""Every public call says what it takes and gives, with an example. The doctests run those."""

import inspect
import re

import pytest

import fddstat
import fddstat.r


def public_calls():
    for module in (fddstat, fddstat.bias, fddstat.datasets, fddstat.estimators, fddstat.plot, fddstat.r):
        for short in module.__all__:
            name, item = f"{module.__name__}.{short}", getattr(module, short)
            if inspect.isfunction(item):
                yield name, item
            elif inspect.isclass(item):
                for method, function in inspect.getmembers(item, inspect.isfunction):
                    if not method.startswith("_") and function.__module__.startswith("fddstat"):
                        yield f"{name}.{method}", function


CALLS = dict(public_calls())


def sections(function):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}$", inspect.getdoc(function) or "", flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


@pytest.mark.parametrize("name", CALLS)
def test_a_public_call_documents_its_parameters_its_result_and_an_example(name):
    signature, found = inspect.signature(CALLS[name]), sections(CALLS[name])
    headings = re.findall(r"^([\w*][\w*, ]*?)(?: :.*)?$", found.get("Parameters", ""), flags=re.MULTILINE)
    documented = [each.strip(" *") for heading in headings for each in heading.split(",")]
    assert sorted(documented) == sorted(set(signature.parameters) - {"self"})
    assert ("Returns" in found) == (signature.return_annotation not in (None, "None"))
    assert ">>> " in found["Examples"]
    assert not re.search(r"^ *\{[\w, ]+\}$", CALLS[name].__doc__, flags=re.MULTILINE)
