import sys
import textwrap

import pytest


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Put a plugin's source and its entry point on the path, as pip would."""
    site, modules = tmp_path / "site", []

    def install(distribution, source, name=None):
        module = distribution.replace("-", "_")
        folder = site / f"{module}-1.2.dist-info"
        folder.mkdir(parents=True)
        (folder / "METADATA").write_text(f"Name: {distribution}\nVersion: 1.2\n")
        (folder / "entry_points.txt").write_text(f"[elframe]\n{name or module} = {module}\n")
        (site / f"{module}.py").write_text("import elframe as el\n" + textwrap.dedent(source))
        monkeypatch.syspath_prepend(site)
        modules.append(module)

    yield install
    for module in modules:
        sys.modules.pop(module, None)
