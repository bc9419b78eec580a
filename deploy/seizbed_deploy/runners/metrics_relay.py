"""Gives `--metrics-port` one meaning under every runner: a loopback port for each service, on any node."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.request import ProxyHandler, build_opener

from seizbed.topology.placement import SERVICES
from seizbed_deploy.deployment import Deployment
from seizbed_proto.transport import LOOPBACK, join_address


@contextmanager
def relayed_metrics(deployment: Deployment, first_port: int | None) -> Iterator[list[str]]:
    """Give the addresses to scrape: the instances' own, unless other ports were asked for."""
    sources = [_metrics_addresses(deployment, service) for service in SERVICES]
    wanted = [join_address(LOOPBACK, (first_port or 0) + index) for index in range(len(SERVICES))]
    direct = [address for addresses in sources for address in addresses]
    if not first_port or direct == wanted:
        yield direct
        return
    with ExitStack() as stack:
        for port, addresses in enumerate(sources, first_port):
            if not addresses:  # a load test has no sensor
                continue
            server = stack.enter_context(ThreadingHTTPServer((LOOPBACK, port), _handler(addresses)))
            threading.Thread(target=server.serve_forever, args=(0.2,), daemon=True).start()
            stack.callback(server.shutdown)
        yield [address for address, relayed in zip(wanted, sources, strict=True) if relayed]


def _metrics_addresses(deployment: Deployment, service: str) -> list[str]:
    found = (
        addresses["metrics"]
        for instance, addresses in deployment.addresses.items()
        if instance.role == service
    )
    return list(dict.fromkeys(found))


def _handler(addresses: list[str]) -> type[BaseHTTPRequestHandler]:
    opener = build_opener(ProxyHandler({}))

    class Relay(BaseHTTPRequestHandler):
        """Answers with the metrics of all these addresses together."""

        def do_GET(self) -> None:
            lines: list[bytes] = []
            with suppress(OSError):
                for address in addresses:
                    with opener.open(f"http://{address}/metrics", timeout=5) as reply:
                        # The first reply is taken whole. Of the others, only Seizbed's own series are added,
                        # which differ in their node, so that no header comes twice.
                        lines += [line for line in reply if not lines or line.startswith(b"seizbed_")]
                self.send_response(200)
                self.send_header("Content-Type", "text/plain; version=0.0.4")
                self.end_headers()
                self.wfile.write(b"".join(lines))

        def log_message(self, *_: Any) -> None:
            pass

    return Relay
