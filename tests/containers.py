"""What must hold for the containers of any runner."""

from seizbed_deploy.deployment import GRPC_PORT


def address(container, node):
    networks = container.attrs["NetworkSettings"]["Networks"]
    return next(settings["IPAddress"] for name, settings in networks.items() if name.endswith(node))


def reaches(source, target, node):
    return (
        source.exec_run(
            ["timeout", "2", "bash", "-c", f"exec 3<>/dev/tcp/{address(target, node)}/{GRPC_PORT}"]
        ).exit_code
        == 0
    )


def assert_only_the_link_joins_the_nodes(edge, cloud, link):
    assert reaches(edge, link, "edge") and reaches(link, cloud, "cloud")
    assert reaches(cloud, link, "cloud") and reaches(link, edge, "edge")
    assert not reaches(edge, cloud, "cloud")
    assert not reaches(cloud, edge, "edge")


def assert_confined(container, *, may_start_as_root=False):
    config, host = container.attrs["Config"], container.attrs["HostConfig"]
    assert not host["Privileged"] and not host["CapAdd"]
    assert not any("docker.sock" in mount["Source"] for mount in container.attrs["Mounts"])
    assert all(
        port["HostIp"] == "127.0.0.1" for ports in (host["PortBindings"] or {}).values() for port in ports
    )
    if not may_start_as_root:
        assert config["User"] == "65534:65534"
        assert container.exec_run(config["Healthcheck"]["Test"][1:]).exit_code == 0
