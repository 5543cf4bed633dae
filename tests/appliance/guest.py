"""Runs as root in the virtual machine. It needs only Python's own library, so that it starts quickly."""

import base64
import io
import itertools
import json
import os
import pwd
import socket
import sqlite3
import subprocess
import time
import traceback
from contextlib import closing, suppress
from pathlib import Path

DATA = Path("/var/lib/aerostat")


class RefusedError(Exception):
    pass


def ask(op, user="technician", **fields):
    """The daemon learns from the kernel who is asking."""
    account = pwd.getpwnam(user)
    with socket.socket(socket.AF_UNIX) as connection:
        os.setgroups(os.getgrouplist(user, account.pw_gid))
        os.seteuid(account.pw_uid)
        try:
            connection.connect(str(DATA / "control.sock"))
        finally:
            os.seteuid(0)
        connection.sendall(json.dumps({"op": op, **fields}).encode() + b"\n")
        reply = json.loads(connection.makefile().readline())
    if reply.get("error"):
        raise RefusedError(reply["error"])
    return reply["answer"]


def shell(line, user="root"):
    done = subprocess.run(["runuser", "-l", user, "-c", line], capture_output=True, text=True, check=False)
    yield {"status": done.returncode, "out": done.stdout, "err": done.stderr}


def put(path, encoded):
    yield Path(path).write_bytes(base64.b64decode(encoded))


def request(op, fields):
    yield ask(op, **fields)


def _journal():
    return closing(sqlite3.connect(f"file:{DATA}/journal.db?mode=ro", uri=True))


def _head(kind=None):
    with _journal() as journal:
        query = "SELECT seq, hash FROM records WHERE kind = coalesce(?, kind) ORDER BY seq DESC LIMIT 1"
        return journal.execute(query, (kind,)).fetchone()


def ready():
    while True:
        with suppress(OSError, ValueError):
            yield ask("status")
            return
        time.sleep(0.5)


def journal():
    with _journal() as source:
        yield base64.b64encode(source.serialize()).decode()


def readings():
    """Of a run, as they become visible."""
    last = _head("reading")
    while True:
        if (head := _head("reading")) != last:
            last = head
            yield {"head": head}
        time.sleep(0.1)


def weigh(order, first):
    """Each reading has digits of its own."""
    counter = itertools.count(first)
    prompt = ask("order.weigh", order=order)
    while prompt["wants"] != "nothing":
        wants = prompt["wants"]
        text = (
            f"{next(counter) / 1000:.3f} mg" if wants == "reading" else "20 1005 45" if wants == "air" else ""
        )
        action = "keep" if wants == "decision" else "enter"
        prompt = ask("order.weigh", order=order, action=action, token=prompt["token"], text=text)
        yield {"head": _head(), "typed": text.split()[0] if wants == "reading" else None}


def issue(first):
    """One amendment after another."""
    for count in itertools.count(first):
        last = [
            each for each in ask("certificate.list", count=5)["certificates"] if each["state"] == "issued"
        ][-1]
        remarks = {"remarks": f"Remark {count}"}
        name = str(
            ask("certificate.draft", request=remarks, amends=last["number"], reason="A trial")["draft"]
        )
        ask("certificate.approve", "signer", name=name)
        yield {"head": _head()}
        ask("certificate.issue", name=name)
        yield {"head": _head(), "number": ask("certificate.show", name=name)["number"]}


def until(line, pattern):
    """Start a command, and tell when a file appears."""
    subprocess.Popen(line, shell=True)
    while not any(Path("/").glob(pattern)):
        time.sleep(0.002)
    yield {}


def main():
    with Path("/dev/virtio-ports/agent").open("r+b", buffering=0) as port:

        def send(message):
            data = json.dumps(message).encode() + b"\n"
            while data:
                data = data[port.write(data) :]

        send({"end": True})
        for line in io.BufferedReader(port):
            name, arguments = json.loads(line)
            try:
                for each in globals()[name](*arguments):
                    send({"item": each})
                send({"end": True})
            except Exception:
                send({"error": traceback.format_exc()})


if __name__ == "__main__":
    main()
