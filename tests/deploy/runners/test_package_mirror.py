from seizbed_deploy.runners import package_mirror


def test_the_build_gets_the_hosts_index_and_certificates_and_no_path_of_the_host(tmp_path, monkeypatch):
    (tmp_path / "bundle.pem").write_text("certificates")
    (tmp_path / "host.conf").write_text(
        "[global]\nindex-url = https://old.example\ntrusted-host =\n  a.example\n  b.example"
    )
    monkeypatch.setenv("PIP_CONFIG_FILE", str(tmp_path / "host.conf"))
    monkeypatch.setenv("PIP_INDEX_URL", "https://mirror.example/simple")
    monkeypatch.setenv("PIP_CERT", str(tmp_path / "bundle.pem"))
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    package_mirror.write_settings(tmp_path)
    settings = (tmp_path / "pip.conf").read_text()
    assert "index-url = https://mirror.example/simple\n" in settings and "a.example b.example\n" in settings
    assert str(tmp_path) not in settings
    assert (tmp_path / "ca.crt").read_text() == "certificates"
    assert (tmp_path / "pip.conf").stat().st_mode & 0o077 == 0
