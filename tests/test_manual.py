"""The manual's code runs, and the manual covers what there is."""

import doctest
import importlib
import os
import pkgutil
import re
import subprocess
import sys
import sysconfig

import pytest

import elframe as el
from manual import PAGES, ROOT, blocks, follow

REGISTRY = el.Registry(allow=["elframe"])
SOURCES = [*ROOT.glob("elframe/**/*.py"), *ROOT.glob("plugins/**/*.py")]
INSTALLING = ("README.md", "tutorial.md")  # .ci/run follows these in fresh environments


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_block_runs(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    namespace = {"__name__": "manual"}
    for block in blocks(page):
        if block.title or block.language == "sh":
            if page.name not in INSTALLING:
                follow([block])
        elif block.language == "text":
            assert capsys.readouterr().out == block.code
        else:
            assert block.language == "python"
            exec(block.code, namespace)


@pytest.mark.parametrize(
    "name", ["elframe", *(path.name for path in sorted(ROOT.glob("plugins/e*")))]
)
def test_docstring_examples(name):
    package = importlib.import_module(name)
    for module in pkgutil.walk_packages(package.__path__, f"{name}."):
        assert doctest.testmod(importlib.import_module(module.name)).failed == 0


def test_every_registered_name_is_documented():
    manual = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/methods/*.md"))
    names = [method.name for plugin in REGISTRY.plugins for method in plugin.methods]
    assert [name for name in names if f'`"{name}"`' not in manual] == []


def test_every_hook_and_capability_is_documented():
    source = "".join(path.read_text("utf-8") for path in SOURCES)
    hooks = re.findall(r"@hookspec\ndef (\w+)", source)
    capabilities = re.findall(r'(?:attr|capability)\([\w.]*(?:equation|plugin), "(\w+)"', source)
    assert len(hooks) == 4
    assert {"jacobian", "notes", "elframe_examples"} < set(capabilities)
    reference = (ROOT / "docs/plugins/hooks.md").read_text("utf-8")
    assert [name for name in hooks + capabilities if f"`{name}" not in reference] == []


def test_the_host_application(tmp_path):
    def host(*arguments):
        command = [sys.executable, ROOT / "docs/examples/host.py", *arguments]
        return subprocess.check_output(command, text=True)

    menu = host()
    assert all(name in menu for name in REGISTRY.equations)
    assert "Empirical likelihood: gpd" in host("gpd")
    (tmp_path / "data.csv").write_text("x\n" + "\n".join("12345678"))
    assert "2.96095" in host("mean", tmp_path / "data.csv", "x")
