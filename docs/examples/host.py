"""An application that offers whatever equations are installed, and names none itself.

python host.py                               the menu
python host.py NAME                          a demonstration on the plugin's own example
python host.py NAME FILE.csv COLUMN...       a fit to columns of a file
"""

import argparse
import csv
import sys

import numpy as np

import elframe as el


def menu(registry):
    for name in registry.equations:
        method = next(m for m in registry.describe(name) if m.kind == "equation")
        print(f"{name:22}{method.description}")
    for failure in registry.failures:
        print(f"Not available: {failure.name}. {failure.cause}")


def demonstrate(registry, name):
    method = registry.describe(name)[0]
    plugin = next(plugin for plugin in registry.plugins if method in plugin.methods)
    example = plugin.examples.get(method.name)
    if example is None or example.simulate is None:
        raise ValueError(f"{name} has no example data; give a file and its columns.")
    data = example.simulate(np.random.default_rng(0))
    return el.fit(name, *data, registry=registry, **example.options)


def fit_file(registry, name, path, columns):
    with open(path, newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    data = [[float(row[column]) for row in rows] for column in columns]
    return el.fit(name, *data, registry=registry)


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("name", nargs="?")
    parser.add_argument("file", nargs="?")
    parser.add_argument("columns", nargs="*")
    options, registry = parser.parse_args(), el.Registry()
    try:
        if options.name is None:
            menu(registry)
        elif options.file is None:
            print(demonstrate(registry, options.name).summary())
        else:
            print(fit_file(registry, options.name, options.file, options.columns).summary())
    except (KeyError, OSError, TypeError, ValueError, el.ConvergenceError) as error:
        sys.exit(f"{type(error).__name__}: {error}")


if __name__ == "__main__":
    main()
