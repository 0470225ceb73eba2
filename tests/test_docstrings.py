"""`help()` explains every public name, and the API reference lists them all."""

import dataclasses
import functools
import importlib
import inspect
import pkgutil
import re
import typing

import pytest

from tests.oracle import ROOT

PACKAGES = ("dbs_env", "dbs_env.fleet", "baselines", "agents")
MADE_BY_FUNCTIONS = {"dbs_env.Area", "agents.Agent"}  # so their constructors are not public
REFERENCE = "".join(page.read_text() for page in sorted((ROOT / "docs").glob("api-*.md")))


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith(PACKAGES)


def public_things():
    """Each public function and class by name, and whether users call it."""
    things = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in (f"{package.__name__}.{name}" for name in package.__all__):
            things[name] = pkgutil.resolve_name(name), name not in MADE_BY_FUNCTIONS
    for name, no_arguments in re.findall(r"autoclass:: ([\w.]+)(\(\))?", REFERENCE):
        things[name] = pkgutil.resolve_name(name), not no_arguments
    return {name: pair for name, pair in things.items() if callable(pair[0])}


THINGS = public_things()


def members(cls):
    """The public methods and properties that the project gives a class: name, function, kind."""
    for name in dir(cls):
        member = inspect.getattr_static(cls, name)
        is_property = isinstance(member, property | functools.cached_property)
        function = getattr(member, "fget", None) or getattr(member, "func", member)
        function = getattr(function, "__func__", function)
        if not name.startswith("_") and inspect.isfunction(function) and is_ours(function):
            yield name, function, is_property


def explained(docstring):
    """The names that have an entry, with some text, under `Args:` or `Attributes:`."""
    sections = re.findall(r"^(?:Args|Attributes):\n((?:(?: .*)?\n)*)", docstring + "\n", re.M)
    entries = re.findall(r"^    ([\w*\\, ]+?)(?: \(.*?\))?:\s+\S", "".join(sections), re.M)
    return {name for entry in entries for name in re.findall(r"\w+", entry)}


def arguments(function):
    names = inspect.signature(function).parameters
    return [name for name in names if name not in ("self", "cls") and not name.startswith("_")]


def faults_of_function(function, is_property=False):
    if not (docstring := inspect.cleandoc(function.__doc__ or "")):
        return ["has no docstring"]
    if is_property:
        return []
    faults = [f"does not explain {n}" for n in arguments(function) if n not in explained(docstring)]
    returns = inspect.signature(function).return_annotation not in (None, "None")
    if returns and not re.search(r"^(Returns|Yields):\n +\S", docstring, re.M):
        faults.append("does not say what it returns")
    return faults


def is_documented_by_a_library(cls, name):
    """Whether the member implements a library's interface, whose docstring `help()` then shows."""
    libraries = [base for base in cls.__mro__ if not is_ours(base) and name in vars(base)]
    return any(vars(base)[name].__doc__ for base in libraries)


def faults_of_class(cls, is_called):
    # A dataclass without a docstring is given its signature as one.
    if not cls.__doc__ or cls.__doc__.startswith(f"{cls.__name__}("):
        return ["has no docstring"]
    names = arguments(cls) if is_called else []
    if dataclasses.is_dataclass(cls):
        names += [f.name for f in dataclasses.fields(cls) if not f.name.startswith("_")]
    known = explained(inspect.cleandoc(cls.__doc__))
    faults = [f"does not explain {name}" for name in dict.fromkeys(names) if name not in known]
    for name, function, is_property in members(cls):
        if function.__doc__ or not is_documented_by_a_library(cls, name):
            faults += [f"{name} {fault}" for fault in faults_of_function(function, is_property)]
    return faults


@pytest.mark.parametrize("name", THINGS)
def test_the_docstring_explains_each_argument_and_the_result(name):
    thing, is_called = THINGS[name]
    is_class = inspect.isclass(thing)
    faults = faults_of_class(thing, is_called) if is_class else faults_of_function(thing)
    assert not faults, f"{name}: {'; '.join(faults)}"


def test_each_kind_of_gap_in_a_docstring_is_found():
    def scale(length, factor) -> float:
        """Scale the length by the factor.

        Args:
            length: in metres.
        """

    assert faults_of_function(scale) == ["does not explain factor", "does not say what it returns"]
    assert faults_of_function(lambda: None) == ["has no docstring"]
    assert faults_of_class(dataclasses.make_dataclass("A", ["x"]), True) == ["has no docstring"]
    box = dataclasses.make_dataclass("Box", ["side"], namespace={"__doc__": "A box with a side."})
    assert faults_of_class(box, False) == ["does not explain side"]


def classes_in(annotation):
    if inspect.isclass(annotation) and is_ours(annotation):
        yield annotation
    for part in typing.get_args(annotation):
        yield from classes_in(part)


def test_the_reference_has_every_package_and_every_class_that_is_returned():
    assert set(re.findall(r"automodule:: ([\w.]+)", REFERENCE)) == set(PACKAGES)
    listed = {thing for thing, _ in THINGS.values()}
    functions = [thing for thing in listed if inspect.isfunction(thing)]
    functions += [f for thing in listed if inspect.isclass(thing) for _, f, _ in members(thing)]
    functions += [variant for function in functions for variant in typing.get_overloads(function)]
    returned = {cls for f in functions for cls in classes_in(f.__annotations__.get("return"))}
    assert THINGS["baselines.Results"][0] in returned
    assert returned - listed == set()
