from pathlib import Path

from seizbed_cli.reference import pages

ROOT = Path(__file__).parents[2]


def test_the_generated_pages_are_current():
    for path, text in pages(ROOT).items():
        assert path.read_text(encoding="utf-8") == text, f"{path} is stale. Run: make docs"


def test_a_table_that_was_edited_is_written_again_and_the_prose_is_kept(tmp_path):
    name = "docs/reference/what-works-where.md"
    page = (ROOT / name).read_text() + "\nA new paragraph.\n"
    (tmp_path / name).parent.mkdir(parents=True)
    (tmp_path / name).write_text(edited := page.replace("| `edge` | yes |", "| `edge` | never |"))
    assert pages(tmp_path)[tmp_path / name] == page != edited
