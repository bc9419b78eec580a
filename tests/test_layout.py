"""No package grows past what a reader can take in at one look."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
MOST_ENTRIES = 21  # beside __init__.py


def entries(folder):
    return [path for path in folder.iterdir() if not path.name.startswith(("__", "."))]


def test_no_package_has_too_many_entries():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    tops = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    packages = [file.parent for top in tops for file in (ROOT / top).rglob("__init__.py")]
    sizes = {str(package.relative_to(ROOT)): len(entries(package)) for package in packages}
    assert sizes.keys() > set(tops)
    assert {name: size for name, size in sizes.items() if size > MOST_ENTRIES} == {}
