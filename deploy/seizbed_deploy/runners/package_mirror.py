"""The host's package settings, which an image's build may need behind a mirror."""

import os
import re
import shutil
import ssl
import subprocess
import sys
from pathlib import Path

_PIP_SETTINGS = ("index-url", "extra-index-url", "trusted-host", "proxy")
_KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
PROXY_VARIABLES = ("http_proxy", "https_proxy", "no_proxy", "HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY")


def write_settings(folder: Path) -> None:
    """Write the host's pip, apt and certificate settings into files that only their owner may read.

    They are for the Dockerfile's build stage, which is thrown away.
    """
    pip = _pip_settings()
    bundle = pip.get("cert") or os.environ.get("SSL_CERT_FILE") or ssl.get_default_verify_paths().cafile
    certificates = Path(bundle).read_text(errors="replace") if bundle and Path(bundle).is_file() else ""
    kept = {name: pip[name] for name in _PIP_SETTINGS if name in pip}
    kept |= {"cert": "/mirror/ca.crt"} if certificates else {}
    files = {
        "ca.crt": certificates,
        "pip.conf": "[global]\n" + "".join(f"{name} = {value}\n" for name, value in kept.items()),
        "apt.conf": _output("apt-config", "dump", "Acquire::http::Proxy", "Acquire::https::Proxy"),
        "sources.list": "".join(f"{source}\n" for source in debian_sources()),
    }
    for name, text in files.items():
        (folder / name).unlink(missing_ok=True)
        if text:
            (folder / name).touch(0o600)
            (folder / name).write_text(text)


def debian_sources() -> list[str]:
    """Return where this host gets Debian 12's packages, if it does."""
    listed = _output("apt-get", "indextargets", "--format", "$(REPO_URI) $(CODENAME)", "Origin: Debian")
    found = re.findall(r"^https?://\S+ bookworm(?:-security)?$", listed, re.MULTILINE)
    return [f"deb [signed-by={_KEYRING}] {source} main" for source in dict.fromkeys(found)]


def _pip_settings() -> dict[str, str]:
    """Return pip's settings. The environment overrides `install`, which overrides `global`."""
    listed = _output(sys.executable, "-m", "pip", "config", "list")
    return {
        name: " ".join(value.split("\\n"))
        for section in ("global", "install", ":env:")
        for name, value in re.findall(rf"^{section}\.([\w-]+)='(.*)'$", listed, re.MULTILINE)
    }


def _output(*command: str) -> str:
    if not shutil.which(command[0]):
        return ""
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout
