"""Whom the page's server answers, what it gives them, and how it starts and ends."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from functools import partial

import psutil
import pytest

from minergy.outputs.live.access import TOKEN_VARIABLE
from tests.rigs.hosts import ending, line_with
from tests.rigs.pages import fetch, watching
from tests.support import ROOT, alive, children, cli, paced, release, ring, started, wait_for, write_scenario


def contents(folder):
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in folder.iterdir()}


def addresses_of(server):
    return [one.laddr for one in psutil.Process(server.pid).net_connections() if one.status == "LISTEN"]


def test_it_answers_only_for_its_own_host_and_pages_and_changes_nothing(altered):
    folder = altered().folder
    before = contents(folder)
    with watching(folder) as server:
        ((host, port),) = addresses_of(server)
        assert server.url == f"http://{host}:{port}/" and host == "127.0.0.1"
        assert "default-src 'none'" in fetch(server.url).headers["Content-Security-Policy"]
        for name in (f"localhost:{port}", "LOCALHOST:8080", "[::1]:1"):
            assert fetch(server.url, "/view", Host=name).status == 200
        for name in ("evil.example", f"127.0.0.1.evil.example:{port}", "localhost.evil", "192.0.2.1", ""):
            assert fetch(server.url, "/view", Host=name).status == 400
        for path in (
            "/summary.json",
            "/../server.py",
            "/%2e%2e/server.py",
            "/..%2fserver.py",
            f"/{folder / 'summary.json'}",
            "/main.js/",
            "/main.js%00",
        ):
            assert fetch(server.url, path).status == 404
        assert {fetch(server.url, "/view", method).status for method in ("POST", "PUT", "DELETE")} == {405}
        assert fetch(server.url, "/view?round=soon").status == 400
        far = json.loads(fetch(server.url, f"/view?round={10**30}&coordinate={10**30}").body)
        assert far["snapshot"]["value"]["round"] == 60

        family = [child.pid for child in psutil.Process(server.pid).children()]
        server.send_signal(signal.SIGINT)
        assert ending(server, 130) == ""
        assert not alive(family)
    assert contents(folder) == before


@pytest.mark.netns
@pytest.mark.any_load
def test_beyond_loopback_the_address_is_numeric_and_every_request_needs_the_token(eventful):
    """A listener for all addresses is made in a namespace, whose interfaces lead nowhere."""
    script = """
import socket, sys
from minergy.outputs.live.interfaces import own_address
from tests.rigs.pages import fetch, watching

with watching(sys.argv[1], "--bind", "0.0.0.0:8000") as server:
    token, base = server.url.split("/")[-2], "http://127.0.0.1:8000"
    paths = ["/", "/view", "/main.js", f"/{token[:-1]}/view", f"/{token}x/view", f"/view?token={token}"]
    print(len(token), {fetch(base, path).status for path in paths}, fetch(base, f"/{token}/view").status)
    print(fetch(base, f"/{token}/view", Host="desk.lab.example").status, server.url.split("/")[2])
    print(server.stderr.readline())
print(own_address(socket.AF_INET6))
"""
    interfaces = (
        "ip link add bridge0 type veth peer name radio0",
        "ip address add 172.17.0.1/16 dev bridge0",
        "ip address add 192.0.2.7/24 dev radio0",
        "ip address add 2001:db8::7/64 dev radio0 nodad",
        *(f"ip link set {name} up" for name in ("lo", "bridge0", "radio0")),
        "ip route add default dev radio0",
    )
    isolated = ["unshare", "--net", "sh", "-c", " && ".join([*interfaces, 'exec "$@"']), "sh"]
    said = subprocess.run(
        [*isolated, sys.executable, "-c", script, eventful.folder],
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
        cwd=ROOT,
    )
    assert said.stdout.startswith("22 {403} 200\n200 192.0.2.7:8000\nwarning: whoever has this address")
    assert said.stdout.endswith("\n2001:db8::7\n")


def test_a_token_of_ones_own_guards_loopback_too_and_serves_any_host_and_prefix(eventful):
    with watching(eventful.folder, env={**os.environ, TOKEN_VARIABLE: "a-token-of-my-own"}) as server:
        assert server.url.endswith("/a-token-of-my-own/")
        assert (fetch(server.url).status, fetch(server.url, "/view").status) == (200, 403)
        for prefix in ("", "/user/me/proxy/absolute/8000"):
            ask = partial(fetch, server.url, Host="hub.example")
            assert ask(f"{prefix}/a-token-of-my-own/view").status == 200
            assert ask(f"{prefix}/a-token-of-my-own").headers["Location"] == "a-token-of-my-own/"
            for path in (
                "/",
                "/view",
                "/a-token-of-my-ow/view",
                "/a-token-of-my-own2/",
                "/?a-token-of-my-own",
            ):
                assert ask(prefix + path).status == 403


def test_bad_input_is_refused_with_the_reason(eventful, altered, here):
    def refusal(*arguments, **options):
        return cli("watch", *arguments, "--no-browser", status=2, **options).stderr

    assert "is not a folder" in refusal(eventful.folder / "summary.json")
    later = altered()
    (later.folder / "summary.json").write_text(json.dumps(later.summary | {"format": 99}))
    assert "upgrade Minergy" in refusal(later.folder)
    assert "at least 16" in refusal(here, env={**os.environ, TOKEN_VARIABLE: "1234"})
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "name another with --bind" in refusal(here, "--bind", f"127.0.0.1:{taken.getsockname()[1]}")


@pytest.mark.parametrize("command", [["watch", "."], ["demo", "--live"]])
def test_without_the_extra_one_message_says_what_to_install(here, command):
    without = "import sys, minergy.cli; sys.modules['uvicorn'] = None; minergy.cli.main()"
    with started(*command, program=[sys.executable, "-c", without]) as process:
        assert "pip install 'minergy[live]'" in ending(process, 2)
    assert not (here / "runs").exists()


def test_live_opens_a_browser_on_the_run_which_outlasts_the_server(here):
    (browser := here / "browser").write_text('#!/bin/sh\necho "$1" > opened.part && mv opened.part opened\n')
    browser.chmod(0o755)
    file = write_scenario(here, ring(3, 3000, override=paced(here)))
    environment = {**os.environ, "BROWSER": str(browser)}
    with started("run", file, "--live", "--json", "--no-plot", env=environment) as run:
        url = re.search(r"http\S+", line_with(run, "Watch it at"))[0]
        wait_for((here / "opened").exists)
        assert (here / "opened").read_text().strip() == url
        wait_for(lambda: b'"status":"running"' in fetch(url, "/view").body)
        (server,) = children(run.pid, "minergy.outputs.live")
        server.kill()
        release(here)
        assert ending(run)["rounds"] == 3000


def test_the_server_of_a_live_run_ends_when_the_run_is_killed(here):
    file = write_scenario(here, ring(2, 6000, mode="realtime"))
    unseen = {
        name: value for name, value in os.environ.items() if "DISPLAY" not in name and name != "BROWSER"
    }
    with started("run", file, "--live", env=unseen) as run:
        url = re.search(r"http\S+", line_with(run, "Watch it at"))[0]
        wait_for(lambda: b'"status":"running"' in fetch(url, "/view").body)
        family = [one.pid for one in psutil.Process(run.pid).children(recursive=True)]
        run.kill()
        wait_for(lambda: not alive(family))
