"""Writing a new plugin from the template."""

import importlib.util
import keyword
import re
from importlib import resources
from pathlib import Path
from string import Template

from elframe._plugins.registry import Registry

_FILES = {
    "pyproject.toml": "pyproject.toml",
    "README.md": "README.md",
    "plugin.py": "src/${package}/__init__.py",
    "test_plugin.py": "tests/test_${package}.py",
}


def write_plugin(name: str) -> str:
    """Write the folder ./name, which must not exist, and return the name of its package."""
    package = name.replace("-", "_").lower()
    if not re.fullmatch(r"[a-z]([a-z0-9_]*[a-z0-9])?", package) or keyword.iskeyword(package):
        raise ValueError(
            f"{name!r} cannot name a package. Begin with a letter, use letters, digits, - and _, "
            "and avoid Python's keywords: for example elframe-trimmed."
        )
    root, stem = Path(name), package.removeprefix("elframe_")
    if root.exists() or root.is_symlink():
        raise FileExistsError(f"./{name} exists already, and is left as it is.")
    if importlib.util.find_spec(package) or any(p.name == stem for p in Registry().plugins):
        raise ValueError(f"{name!r} is taken by an installed module or plugin. Choose another.")
    fields = {"name": name, "package": package, "stem": stem}
    root.mkdir()
    for source, destination in _FILES.items():
        text = (resources.files(__package__) / "template" / f"{source}.txt").read_text("utf-8")
        path = root / Template(destination).substitute(fields)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(Template(text).substitute(fields), "utf-8")
    return package
