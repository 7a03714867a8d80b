"""What the studies share: a process pool, and writing tables and figures into the manual."""

import argparse
import concurrent.futures
import functools
import os
import re
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import elframe as el
from elframe.toolkit import run_tasks

FOLDER = Path(__file__).parent


def _quiet():
    warnings.simplefilter("ignore", el.ElframeWarning)  # the studies count what these would say


def _replicate(function, seed, numbers):
    return [function(np.random.default_rng([*seed, k])) for k in numbers]


class Study:
    """Runs the sections named on the command line, by default all, and rewrites the page."""

    def __init__(self, script, sections):
        self.page = Path(script).with_suffix(".md")
        named = {section.__name__: section for section in sections}
        parser = argparse.ArgumentParser(description=f"Regenerate {self.page.name}.")
        parser.add_argument("sections", nargs="*", help=f"any of {', '.join(named)}")
        parser.add_argument("--quick", action="store_true", help="a few draws; write nothing")
        parser.add_argument("--workers", type=int, default=os.cpu_count())
        options = parser.parse_args()
        self.quick, self.workers = options.quick, options.workers
        self.sections = [named[name] for name in options.sections or named]

    def run(self):
        _quiet()
        if self.quick:  # a few draws may leave a column with no value
            warnings.filterwarnings("ignore", "All-NaN slice")
        with concurrent.futures.ProcessPoolExecutor(self.workers, initializer=_quiet) as self.pool:
            for section in self.sections:
                section(self)

    def coverage(self, simulate, build, truth, count, seed, **options):
        return el.coverage(
            simulate,
            build,
            truth,
            n_replications=3 if self.quick else count,
            rng=np.random.default_rng(seed),
            executor=self.pool,
            **options,
        )

    def repeat(self, function, count, seed):
        """An array of `function(rng)` over independent generators."""
        tasks = np.array_split(range(2), 2) if self.quick else np.array_split(range(count), 40)
        work = functools.partial(_replicate, function, seed)
        return np.concatenate(run_tasks(work, tasks, executor=self.pool), dtype=float)

    def table(self, name, rows):
        """Print rows of dicts, and put them between the page's two `<!-- name -->` marks."""
        cells = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
        text = "\n".join(f"| {' | '.join(map(str, line))} |" for line in cells)
        print(f"\n{name}\n{text}", flush=True)
        if not self.quick:
            mark = f"<!-- {name} -->"
            before, _, after = re.split(mark, self.page.read_text("utf-8"))
            self.page.write_text(f"{before}{mark}\n\n{text}\n\n{mark}{after}", "utf-8")

    def figure(self, name, draw, rows=1, columns=1):
        figure = Figure((4.4 * columns, 3.2 * rows), layout="constrained")
        draw(figure.subplots(rows, columns, squeeze=False))
        if not self.quick:
            figure.savefig(FOLDER / f"{name}.png", dpi=90)


def percent(share, count):
    """A share with its Monte Carlo standard error."""
    return f"{100 * share:.1f} ± {100 * (share * (1 - share) / count) ** 0.5:.1f}"


def gap(paper, paper_count, ours, count):
    """Ours less the paper's, in combined standard errors."""
    variance = paper * (1 - paper) / paper_count + ours * (1 - ours) / count
    return f"{(ours - paper) / variance**0.5:+.1f}"
