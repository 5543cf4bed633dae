"""Around each limit of a message, the answer needs little memory and time, and the next message is read."""

import json
import resource
import socket
import subprocess
import sys
import zlib
from pathlib import Path

import pytest
from pydantic_core import to_json

from aerostat.journal.record import NO_HASH, hash_of
from aerostat.operations.sockets import CONTROL_SOCKET, short_address
from support.command import AEROSTAT, eventually
from support.paths import EXAMPLES

pytestmark = pytest.mark.long

READER = """
import sys
from pathlib import Path
from unittest.mock import Mock
from aerostat.sync import messages, outbox

for path in map(Path, sys.argv[1:]):
    payload, outcome = path.read_bytes(), "read"
    try:
        if path.suffix == ".batch":
            messages.unpack("lab", payload)
        elif path.suffix == ".notice":
            messages.read_notice(payload)
        else:
            box = outbox.Outbox(Mock(), Mock(hash_at=lambda _: 64 * "0"), "lab", 0)
            box.take_receipt(payload)
            outcome = "read" if box.delivered else "ignored"
    except messages.Unusable as error:
        outcome = error.kind
    print(outcome)
"""


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (600_000_000,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))


def peak_kB(pid):
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0])


def batch(size, level=1, start=""):
    """A sound one, of that many bytes when unpacked."""

    def text(body):
        fields = (1, "note", None, "2026-01-01T00:00:00.000Z", 0, body)
        return to_json(
            {"version": 1, "previous": NO_HASH, "hash": hash_of(NO_HASH, *fields), "records": [fields]}
        )

    return zlib.compress(text(start + " " * (size - len(text(start)))), level)


def bomb():
    """Of 1 GB. After a full flush, a block can be repeated."""
    packer = zlib.compressobj()
    first, block = (packer.compress(bytes(10**6)) + packer.flush(zlib.Z_FULL_FLUSH) for _ in range(2))
    return first + 1000 * block


def test_messages_of_mqtt(tmp_path):
    def among_records(items):
        return zlib.compress(b'{"version":1,"records":[[%s0]]}' % items, 1)

    notice, receipt = b'{"version":1,"a":%s}', b'{"seq":%s,"hash":"' + 64 * b"0" + b'"}'
    cases = [
        ("batch", bomb(), "oversized"),
        ("batch", among_records(b"0," * 1_000_000), "oversized"),
        ("batch", among_records(b'"",' * 2_000_000), "oversized"),
        ("batch", among_records(b'{"":{"":{}}},' * 223_000), "oversized"),
        ("batch", among_records(b"0," * 999_900), "malformed"),
        ("batch", among_records(b"[" * 900_000), "malformed"),
        ("batch", among_records(b"9" * 900_000), "malformed"),
        ("batch", batch(8_000_000, level=0), "oversized"),
        ("batch", batch(7_998_000, level=0), "read"),
        ("batch", batch(32_000_001), "oversized"),
        # What stands within a record's body is not counted as items.
        ("batch", batch(32_000_000, start='{"\\\\":[0,0,0]},' * 250_000), "read"),
        ("notice", b"[" * 1_000_000, "malformed"),
        ("notice", notice % (b"[" * 900 + b"]" * 900), "malformed"),
        ("notice", notice % (b"9" * 900_000), "malformed"),
        ("notice", notice % (b"9" * 4000), "malformed"),
        ("notice", (notice % b"0").ljust(1_000_001), "oversized"),
        ("notice", (notice % (b"[%s0]" % (b"{}," * 333_000))).ljust(1_000_000), "read"),
        ("receipt", b"[" * 8_000_000, "ignored"),
        ("receipt", receipt % (b"9" * 900), "ignored"),
        ("receipt", (receipt % b"1").rjust(1001), "ignored"),
        ("receipt", (receipt % b"1").rjust(1000), "read"),
    ]
    paths = [tmp_path / f"{number}.{kind}" for number, (kind, _, _) in enumerate(cases)]
    for path, (_, payload, _) in zip(paths, cases, strict=True):
        path.write_bytes(payload)
    done = subprocess.run(
        [sys.executable, "-c", READER, *paths], preexec_fn=capped, capture_output=True, text=True, check=False
    )
    assert done.stdout.split() == [outcome for _, _, outcome in cases], done.stderr[-500:]


def test_requests_on_the_control_socket(tmp_path):
    command = [*AEROSTAT, "serve", EXAMPLES / "orders/station.toml", "--data", tmp_path]
    with (
        subprocess.Popen(command, preexec_fn=capped) as daemon,
        socket.socket(socket.AF_UNIX) as client,
        client.makefile("rb") as replies,
        short_address(tmp_path / CONTROL_SOCKET) as address,
    ):

        def ask(line):
            client.sendall(line)
            return json.loads(replies.readline())

        try:
            eventually(lambda: client.connect_ex(address) == 0)
            client.settimeout(60)
            status = b'{"op":"status"}'
            assert "over 8 MB" in ask(status.ljust(8_000_001) + b"\n")["error"]
            assert "answer" in ask(status.ljust(8_000_000) + b"\n")
            # The refusal does not wait for the end of a line.
            assert "over 8 MB" in ask(part := bytes(10_000_000))["error"]
            before = peak_kB(daemon.pid)
            for _ in range(10):
                client.sendall(part)
            assert peak_kB(daemon.pid) < before + 60_000
            assert "answer" in ask(b"\n" + status + b"\n")
            for line in (b"[" * 8_000_000, b"9" * 8_000_000, b"[%s0]" % (b"{}," * 2_600_000)):
                assert "one line of JSON" in ask(line + b"\n")["error"]
            assert "answer" in ask(status + b"\n")
        finally:
            daemon.terminate()
    assert daemon.returncode == 0
