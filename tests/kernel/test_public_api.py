"""The public names and signatures are a promise. As a script, this rewrites the pinned list."""

import importlib
import inspect
import re
from pathlib import Path

import attrs

import elframe as el
import elframe.toolkit

PINNED = Path(__file__).with_name("public_api.txt")
MODULES = ["elframe", "elframe.toolkit", "elframe.testing", "elframe.testing.strategies"]
MADE_BY_THE_KERNEL = ("Hypothesis", "Status")


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    text = str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))
    return re.sub(r" at 0x\w+", "", text)


def describe(name, value):
    ours = str(getattr(value, "__module__", "")).startswith("elframe")
    if not (ours and inspect.isclass(value)):
        yield name + (signature(value) if ours and inspect.isfunction(value) else "")
        return
    built_by_users = inspect.isfunction(vars(value).get("__init__")) and not (
        value.__name__ in MADE_BY_THE_KERNEL or getattr(value, "_is_protocol", False)
    )
    is_result = issubclass(value, elframe.toolkit.Result) and value.__name__ not in (
        "Table",
        "Report",
    )
    yield name + (signature(value) if built_by_users and not is_result else "")
    bases = [base for base in value.__mro__ if base.__module__.startswith("elframe")]
    members = {key: member for base in reversed(bases) for key, member in vars(base).items()}
    members |= attrs.fields_dict(value) if attrs.has(value) else {}
    for key, member in sorted(members.items()):
        if not key.startswith("_"):
            yield f"{name}.{key}" + (signature(member) if inspect.isfunction(member) else "")


def surface():
    registry = el.Registry(allow=["elframe"])
    packages = [f"elframe_{plugin.name}" for plugin in registry.plugins[1:]]
    for module in [importlib.import_module(name) for name in MODULES + packages]:
        for name in module.__all__:
            yield from describe(f"{module.__name__}.{name}", getattr(module, name))
    for plugin in registry.plugins:
        for method in plugin.methods:
            yield f"{method.kind} {plugin.name}:{method.name}{method.signature}"


def test_the_public_surface_is_as_pinned():
    assert list(surface()) == PINNED.read_text().splitlines()


if __name__ == "__main__":
    PINNED.write_text("\n".join(surface()) + "\n")
