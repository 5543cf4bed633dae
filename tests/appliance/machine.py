"""A virtual machine without a network. Its instruments are outside, and so survive a power cut."""

import base64
import json
import socket
import subprocess
import threading
from contextlib import ExitStack, suppress
from datetime import UTC, datetime

from aerostat_hil.rig.rig import Rig
from aerostat_hil.simulate import Pacer
from appliance.image import run

PORTS = {
    "comparator": "/dev/ttyS0",
    "multimeter": "/dev/ttyS1",
    "barometer": "/dev/ttyS2",
    "hygrometer": "/dev/ttyS3",
}
# The instruments are quicker than real ones, so that a reading does not take a minute.
_RIG_SPEED = 10
_PATIENCE_S = 1200


class Machine:
    def __init__(self, images, image, folder):
        self.folder = folder
        self._root = images / "root"
        self._process = None
        run(
            "qemu-img",
            "create",
            "-q",
            "-f",
            "qcow2",
            "-F",
            "raw",
            "-b",
            images / image,
            folder / "card.qcow2",
        )
        run("mke2fs", "-q", "-t", "ext4", folder / "usb.img", "500M", stdout=subprocess.DEVNULL)

    def __enter__(self):
        self._cleanup = cleanup = ExitStack()
        self.rig = cleanup.enter_context(Rig(self.folder / "rig", 1))
        stop = threading.Event()

        def pass_time():
            pacer = Pacer(self.rig, _RIG_SPEED)
            while not stop.is_set():
                pacer.advance(self.rig.now_s + 60)

        thread = threading.Thread(target=pass_time)
        thread.start()
        cleanup.callback(thread.join)
        cleanup.callback(stop.set)
        cleanup.callback(self.cut_power)
        return self

    def __exit__(self, *_):
        self._cleanup.close()

    def boot(self, date=None):
        ours, theirs = socket.socketpair()
        kernel, initrd = (next(self._root.glob(f"boot/{name}-*")) for name in ("vmlinuz", "initrd.img"))
        options = [
            *("-nodefaults", "-display", "none", "-nic", "none", "-m", 1024, "-cpu", "Nehalem", "-no-reboot"),
            *(
                "-kernel",
                kernel,
                "-initrd",
                initrd,
                "-append",
                "root=/dev/vda rw console=tty0 panic=-1 quiet mitigations=off",
            ),
            *("-rtc", f"base={date or datetime.now(UTC):%Y-%m-%dT%H:%M:%S}"),
            *("-drive", f"file={self.folder}/card.qcow2,if=virtio"),
            *("-drive", f"file={self.folder}/usb.img,if=virtio,format=raw"),
            *("-device", "virtio-serial", "-device", "virtio-rng-pci"),
            *(
                "-chardev",
                f"socket,id=agent,fd={theirs.fileno()}",
                "-device",
                "virtserialport,chardev=agent,name=agent",
            ),
        ]
        for name in PORTS:
            options += ["-serial", (self.rig.folder / "ports" / name).resolve()]
        with theirs:
            self._process = subprocess.Popen(
                ["qemu-system-x86_64", *map(str, options)], pass_fds=[theirs.fileno()]
            )
        ours.settimeout(_PATIENCE_S)
        with ours:
            self._agent = ours.makefile("rw")
        assert self._agent.readline(), "It did not boot."

    def cut_power(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def _answers(self):
        """They end early if the power is cut."""
        with suppress(ConnectionResetError):
            for line in self._agent:
                if not line.endswith("\n") or "end" in (message := json.loads(line)):
                    return
                assert "error" not in message, message["error"]
                yield message["item"]

    def stream(self, name, *arguments):
        print(json.dumps([name, arguments]), file=self._agent, flush=True)
        return self._answers()

    def do(self, name, *arguments):
        return list(self.stream(name, *arguments))[-1]

    def ask(self, op, **fields):
        return self.do("request", op, fields)

    def shell(self, line, user="root", status=0):
        done = self.do("shell", line, user)
        assert status is None or done["status"] == status, (line, done)
        return done["out"] + done["err"]

    def write(self, path, content):
        self.do(
            "put", path, base64.b64encode(content.encode() if isinstance(content, str) else content).decode()
        )

    def fetch_journal(self):
        """Returns a data folder on this computer, where it can be checked many times faster."""
        (copy := self.folder / "copy").mkdir(exist_ok=True)
        for each in copy.iterdir():
            each.unlink()
        (copy / "journal.db").write_bytes(base64.b64decode(self.do("journal")))
        return copy
