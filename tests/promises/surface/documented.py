"""What the docs tell users to run, import or open, besides the `seizbed` command itself."""

import re
import tomllib
from importlib.util import find_spec
from pkgutil import resolve_name

import yaml

# A subject is what one of these finds. The benchmarks are for contributors, and may change.
_PATTERNS = {
    "python -m": r"python -m (?!seizbed_benchmarks)([\w.]+)",
    "import": r"`(seizbed_\w+(?:\.\w+)+)`",
    "make": r"\bmake (demo|test|images|torch)\b",
    "docker compose up": r"docker compose (?:--profile \w+ )?up ([\w-]+)",
    "docker compose --profile": r"docker compose --profile (\w+)",
    "path": r"(?<!\w)((?:scenarios|examples|deploy/prometheus|proto)/[\w./-]+\w|core/\S+\.schema\.json)",
}


def users_docs(checkout):
    """Return the text of the README, the docs and the examples."""
    pages = [checkout / "README.md", *checkout.glob("docs/**/*.md"), *checkout.glob("examples/*.py")]
    return "\n".join(page.read_text() for page in pages)


def documented_subjects(docs):
    return {f"{kind} {name}" for kind, pattern in _PATTERNS.items() for name in re.findall(pattern, docs)}


def describe(subjects, checkout):
    project = tomllib.loads((checkout / "pyproject.toml").read_text())["project"]
    yield from (f"script {name}" for name in project["scripts"])
    yield from (f"pip install seizbed[{extra}]" for extra in project["optional-dependencies"])
    services = yaml.safe_load((checkout / "docker-compose.yml").read_text())["services"]
    profiles = {profile for service in services.values() for profile in service.get("profiles", ())}
    targets = re.findall(r"^([\w-]+):", (checkout / "Makefile").read_text(), re.MULTILINE)
    exists = {
        "python -m": _is_runnable,
        "import": _is_importable,
        "make": lambda target: target in targets,
        "docker compose up": lambda service: service in services,
        "docker compose --profile": lambda profile: profile in profiles,
        "path": lambda path: (checkout / path).exists(),
    }
    for subject in subjects:
        kind, _, name = subject.rpartition(" ")
        if kind in exists and exists[kind](name):
            yield subject


def _is_runnable(module):
    try:
        spec = find_spec(module)
    except ImportError:
        return False
    return bool(spec) and (spec.submodule_search_locations is None or _is_runnable(f"{module}.__main__"))


def _is_importable(name):
    try:
        resolve_name(name)
    except (ImportError, AttributeError):
        return False
    return True
