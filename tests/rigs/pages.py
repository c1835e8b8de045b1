"""The live page's server as users start it, and Chromium in front of it."""

import base64
import contextlib
import http.client
import http.server
import shutil
import threading
from urllib.parse import urlsplit

import numpy as np

from tests.support import started, unavailable


@contextlib.contextmanager
def watching(folder, *arguments, **options):
    """The server's process, with the address that it printed as `url`."""
    with started("watch", folder, "--no-browser", *arguments, **options) as server:
        server.url = server.stdout.readline().strip()
        assert server.url, server.stderr.read()
        yield server


def fetch(url, path=None, method="GET", **headers):
    """The response, with its `body`. The path goes out as written, and through no proxy."""
    address = urlsplit(url)
    with contextlib.closing(http.client.HTTPConnection(address.netloc, timeout=120)) as connection:
        connection.request(method, path or address.path, headers=headers)
        response = connection.getresponse()
        response.body = response.read()
        return response


@contextlib.contextmanager
def proxy_to(url, prefix):
    """The address of a proxy like JupyterHub's: it strips its prefix, and hands on a host name of its own."""

    class Forwarding(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            if not self.path.startswith(prefix):
                return self.send_error(404)
            answer = fetch(url, self.path.removeprefix(prefix), Host="hub.example")
            self.send_response_only(answer.status)
            for name, value in answer.getheaders():
                self.send_header(name, value)
            self.end_headers()
            with contextlib.suppress(ConnectionError):  # the tab has closed
                self.wfile.write(answer.body)
            return None

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Forwarding) as proxy:
        threading.Thread(target=proxy.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{proxy.server_port}{prefix}"
        finally:
            proxy.shutdown()


def unpacked(text):
    return np.frombuffer(base64.b64decode(text), "<f8")


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    if not (program := next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)):
        unavailable("Chromium is not installed")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program) as browser:
        yield browser


def observed_tab(browser, **options):
    """A tab that keeps its `complaints` and the `addresses` that it asked for."""
    tab = browser.new_page(**options)
    tab.set_default_timeout(90_000)
    tab.complaints, tab.addresses = [], []
    tab.on("console", lambda message: tab.complaints.append(message.text))
    for kind in ("pageerror", "dialog"):
        tab.on(kind, lambda complaint: tab.complaints.append(complaint.message))
    tab.on("request", lambda request: tab.addresses.append(request.url))
    return tab


def shows(tab, selector, text):
    """Wait until it does."""
    tab.locator(selector).filter(has_text=text).first.wait_for()
