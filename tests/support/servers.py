"""Real Mosquitto and real PostgreSQL on loopback, and a link to them that can be cut."""

import glob
import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from pathlib import Path

import psycopg
import pytest

from aerostat_hil.broker import free_port
from support.command import eventually
from support.paths import EXAMPLES


def program(name, *folders):
    if not (found := shutil.which(name, path=":".join([*folders, os.environ["PATH"], "/usr/sbin"]))):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return found


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Service:
    """A process that can be killed and started again."""

    def __init__(self, command, log, **options):
        self.command, self.log, self._options, self.process = list(map(str, command)), log, options, None

    def start(self):
        with self.log.open("a") as output:
            self.process = subprocess.Popen(self.command, stdout=output, stderr=output, **self._options)
        return self

    def stop(self, how=signal.SIGTERM):
        if self.process and self.process.poll() is None:
            self.process.send_signal(how)
            self.process.send_signal(signal.SIGCONT)
            try:
                self.process.wait(60)
            finally:
                self.process.kill()

    def kill(self):
        self.stop(signal.SIGKILL)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
        assert "Traceback" not in self.log.read_text(errors="replace")


class Mosquitto(Service):
    def __init__(self, folder, settings=""):
        self.folder, self.port = folder, free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.configure(f"{settings}\nlistener {self.port} 127.0.0.1\nallow_anonymous true\n")
        super().__init__([program("mosquitto"), "-c", folder / "mosquitto.conf"], folder / "mosquitto.log")

    def configure(self, text):
        # As root it would otherwise become a user who cannot read the test's folder.
        (self.folder / "mosquitto.conf").write_text("user root\n" * (os.getuid() == 0) + text)

    def start(self):
        super().start()
        eventually(lambda: is_listening(self.port))
        return self


class GuardedMosquitto(Mosquitto):
    """The configuration that is shipped, with only its folder and its ports changed."""

    USERS = ("lab-1", "lab-2", "@hub", "@viewer")

    def __init__(self, folder):
        super().__init__(folder)
        self.url, self.certificate_url = (f"mqtts://127.0.0.1:{port}" for port in (self.port, free_port()))
        text = (
            (EXAMPLES / "mosquitto/mosquitto.conf")
            .read_text()
            .replace("/etc/mosquitto/aerostat", str(folder))
        )
        for usual, url in ((8883, self.url), (8884, self.certificate_url)):
            text = text.replace(f"listener {usual}", f"listener {url.rpartition(':')[2]} 127.0.0.1")
        self.configure(text)
        shutil.copy(EXAMPLES / "mosquitto/acl", folder)
        self.certify("ca")
        self.certify("broker", "-addext", "subjectAltName=IP:127.0.0.1", by="ca")
        for user in self.USERS:
            self.certify(user, by="ca")
            (folder / f"{user}.password").write_text(f"{self.password(user)}\n")
            (folder / f"{user}.password").chmod(0o600)
        (folder / "passwords").write_text("".join(f"{user}:{self.password(user)}\n" for user in self.USERS))
        subprocess.run(
            [program("mosquitto_passwd"), "-U", folder / "passwords"], check=True, capture_output=True
        )

    def password(self, user):
        return f"s3cret of {user}"

    def certify(self, name, *options, by=None):
        key = [
            "-newkey",
            "ec",
            "-pkeyopt",
            "ec_paramgen_curve:prime256v1",
            "-nodes",
            "-keyout",
            f"{name}.key",
        ]
        issuer = ["-CA", f"{by}.crt", "-CAkey", f"{by}.key", "-addext", "basicConstraints=CA:FALSE"]
        role = issuer if by else ["-addext", "keyUsage=critical,keyCertSign"]
        command = [program("openssl"), "req", "-x509", *key, "-subj", f"/CN={name}", "-out", f"{name}.crt"]
        subprocess.run([*command, *role, *options], cwd=self.folder, check=True, capture_output=True)

    def access(self, user, *, by_certificate=False):
        """The settings with which that user gets in."""
        files = (
            {"certificate_file": "crt", "key_file": "key"}
            if by_certificate
            else {"password_file": "password"}
        )
        return {
            "broker": self.certificate_url if by_certificate else self.url,
            "ca_file": str(self.folder / "ca.crt"),
            **{key: str(self.folder / f"{user}.{ending}") for key, ending in files.items()},
            **({} if by_certificate else {"username": user}),
        }


class Postgres(Service):
    def __init__(self, folder):
        binaries = sorted(glob.glob("/usr/lib/postgresql/*/bin"))[-1:]  # noqa: PTH207
        initdb, self.port, self._names = program("initdb", *binaries), free_port(), count()
        # It refuses to run as root.
        user = {"user": "postgres", "cwd": folder} if os.getuid() == 0 else {}
        if user:
            shutil.chown(folder, "postgres")
        command = [initdb, "-D", folder / "data", "-U", "aerostat", "-A", "trust", "-E", "UTF8", "--no-sync"]
        subprocess.run(command, check=True, capture_output=True, **user)
        options = ["-D", folder / "data", "-h", "127.0.0.1", "-p", self.port, "-k", ""]
        super().__init__([program("postgres", *binaries), *options], folder / "log", **user)

    def _url(self, name):
        return f"postgresql://aerostat@127.0.0.1:{self.port}/{name}"

    def start(self):
        def answers():
            with suppress(psycopg.OperationalError):
                psycopg.connect(self._url("postgres")).close()
                return True

        super().start()
        eventually(answers)
        return self

    def stop(self, how=signal.SIGQUIT):
        """At once, with no checkpoint, as in a crash."""
        super().stop(how)

    def new_database(self):
        name = f"hub{next(self._names)}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self._url(name)


@contextmanager
def running_postgres():
    with tempfile.TemporaryDirectory(prefix="aerostat-postgres-") as folder, Postgres(Path(folder)) as server:
        yield server


class Link:
    """Passes bytes on to a port. Each connection breaks once `budget()` bytes have gone up it."""

    def __init__(self, port, budget=lambda: float("inf")):
        self._port, self.budget, self.cuts, self._open = port, budget, 0, []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        self.is_black_hole = False

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._end(self._listener)
        self.cut()

    def cut(self):
        self._end(*self._open)

    def _end(self, *ends):
        for end in ends:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()

    def _accept(self):
        with suppress(OSError):
            while near := self._listener.accept()[0]:
                self._open.append(near)
                try:
                    self._open.append(far := socket.create_connection(("127.0.0.1", self._port)))
                except OSError:
                    self._end(near)
                    continue
                for way in ((near, far, self.budget()), (far, near, float("inf"))):
                    threading.Thread(target=self._carry, args=way, daemon=True).start()

    def _carry(self, source, target, budget):
        with suppress(OSError):
            while data := source.recv(16384):
                if (budget := budget - len(data)) < 0:
                    self.cuts += 1
                    break
                while self.is_black_hole and source.fileno() >= 0:
                    time.sleep(0.05)
                target.sendall(data)
        self._end(source, target)


class Inbox:
    """A receiver of Apprise's JSON. It can be down, and its address holds secrets."""

    SECRETS = ("s3cret-password", "s3cret-token")

    def __init__(self):
        self.messages, self.attempts, self.is_up, inbox = [], 0, True, self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["Content-Length"]))
                inbox.messages += [json.loads(body)] * (is_up := inbox.is_up)
                inbox.attempts += 1
                self.send_response(200 if is_up else 500)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.address = "json://lab:{}@127.0.0.1:{port}/{}".format(
            *self.SECRETS, port=self._server.server_port
        )

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    @property
    def titles(self):
        return [each["title"] for each in self.messages]


def secret_file(path, *lines):
    path.write_text("".join(f"{line}\n" for line in lines))
    path.chmod(0o600)
    return path
