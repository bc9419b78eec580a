"""A page as Chromium builds it."""

import subprocess
import tempfile
from html.parser import HTMLParser

from command import program

_FLAGS = [
    "--headless",
    "--no-sandbox",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
            command = [
                program("chromium"),
                *_FLAGS,
                f"--user-data-dir={profile}",
                "--dump-dom",
                path.as_uri(),
            ]
            self.feed(subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, text):
        self.text += text

    @property
    def is_self_contained(self):
        return not ({"script", "img", "link"} & set(self.tags) or {"src", "href"} & self.attributes)
