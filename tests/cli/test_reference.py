from pathlib import Path

from seizbed_cli.reference import pages

ROOT = Path(__file__).parents[2]


def test_the_generated_pages_are_current():
    for path, text in pages().items():
        assert (ROOT / path).read_text(encoding="utf-8") == text, f"{path} is stale. Run: make docs"
