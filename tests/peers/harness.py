"""Other people's code, in subprocesses of an environment of its own."""

import json
import os
import socket
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest

from aerostat.instruments.drivers import DRIVERS, build_bench
from aerostat_hil.broker import free_port
from support.command import eventually
from support.paths import ROOT
from support.servers import Service, is_listening

ENVIRONMENT = Path(os.environ.get("AEROSTAT_PEERS", ROOT / ".venv/peers")).absolute()
_FAR_SIDE = Path(__file__).with_name("far_side")


class PeerError(Exception):
    """What was raised on the far side."""


class Peers(ExitStack):
    """Ends whatever it started."""

    def __init__(self, folder):
        super().__init__()
        if not (ENVIRONMENT / "bin/python").exists():
            (pytest.fail if os.environ.get("CI") else pytest.skip)(
                f"tests/peers/requirements.txt is not installed in {ENVIRONMENT}"
            )
        self._folder = folder
        self._options = {"cwd": folder, "env": {**os.environ, "PYTHONPATH": str(_FAR_SIDE)}}

    def interpreter(self, module):
        """A function that runs a line of Python among the names of that module in far_side."""
        command = [ENVIRONMENT / "bin/python", "-m", "evaluate", module]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        process = self.enter_context(subprocess.Popen(command, **pipes, **self._options))
        self.callback(process.kill)

        def run(line):
            print(line, file=process.stdin, flush=True)
            assert (text := process.stdout.readline()), "the peer has died"
            if "error" in (answer := json.loads(text)):
                raise PeerError(answer["error"])
            return answer["value"]

        return run

    def run(self, program, *arguments):
        command = [ENVIRONMENT / "bin" / program, *arguments]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **self._options).stdout

    def serve(self, program, *arguments, ports):
        command = [ENVIRONMENT / "bin" / program, *arguments]
        service = self.enter_context(Service(command, self._folder / f"{program}.log", **self._options))
        eventually(lambda: service.process.poll() is not None or all(map(is_listening, ports)))
        assert service.process.poll() is None, service.log.read_text()
        return service

    def sinstrument(self, package, kind, request_end, **state):
        """Its pty, and a function that talks to it over TCP behind the driver's back."""
        pty, port = str(self._folder / "pty"), free_port()
        transports = [{"type": "serial", "url": pty}, {"type": "tcp", "url": f"127.0.0.1:{port}"}]
        device = {"name": "peer", "package": package, "class": kind, "transports": transports, **state}
        (self._folder / "peer.json").write_text(json.dumps({"devices": [device]}))
        self.serve("sinstruments-server", "-c", "peer.json", ports=[port])
        connection = self.enter_context(socket.create_connection(("127.0.0.1", port), 60))
        replies = self.enter_context(connection.makefile())

        def ask(*requests):
            """Only the last may have an answer."""
            connection.sendall("".join(request + request_end for request in requests).encode())
            return replies.readline().strip()

        return pty, ask

    def driver(self, role, name, port, **settings):
        table = DRIVERS[role][name].Settings(driver=name, port=port, framing="8N1", **settings)
        driver = build_bench({role: table}).by_role[role]
        self.callback(driver.link.close)
        return driver
