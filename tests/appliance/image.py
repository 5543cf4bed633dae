"""Debian images with Aerostat, installed by the commands of the manual. Building them needs root."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from support.paths import ROOT

RELEASE = "a28f998"
PACKAGES = "systemd-sysv,udev,dbus,tzdata,sudo,python3-venv,mosquitto,linux-image-cloud-amd64"
AGENT = """[Unit]
DefaultDependencies=no
After=basic.target
[Service]
ExecStart=/usr/bin/python3 /guest.py
Restart=always
[Install]
WantedBy=multi-user.target
"""
ACCOUNTS = """
useradd -m technician && useradd -m signer && useradd -m visitor
echo 'technician ALL=(ALL) NOPASSWD: ALL' > /etc/sudoers.d/technician
echo appliance > /etc/hostname && echo '127.0.0.1 localhost appliance' > /etc/hosts
mkdir -p /media/usb && echo '/dev/vdb /media/usb ext4 nofail 0 2' > /etc/fstab
printf '[global]\\nno-index = true\\nfind-links = /wheels\\n' > /etc/pip.conf
systemctl enable agent && systemctl disable mosquitto apt-daily.timer apt-daily-upgrade.timer
"""


def run(*command, **options):
    subprocess.run(list(map(str, command)), check=True, **options)


def manual(heading):
    """The blocks of commands in that section of the Pi's page."""
    section = (ROOT / "docs/pi.md").read_text().partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return [block.splitlines() for block in re.findall(r"(?ms)^```\n(.*?)\n```", section)]


def _system(root):
    sources = list(Path("/etc/apt/sources.list.d").iterdir()) or ["/etc/apt/sources.list"]
    run("mmdebstrap", "--variant=minbase", f"--include={PACKAGES}", "", root, *sources)
    (root / "etc/systemd/system/agent.service").write_text(AGENT)
    run("chroot", root, "sh", "-ec", ACCOUNTS)
    # The machine has no network, so it gets what pip would have fetched.
    wanted = ("-c", ROOT / "constraints.txt", f"{ROOT}[web]", "hatchling")
    run(sys.executable, "-m", "pip", "download", "--quiet", "--dest", root / "wheels", *wanted)


def _clone(root, name, commit):
    shutil.rmtree(folder := root / "srv" / name, ignore_errors=True)
    folder.mkdir()
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit])
    run("tar", "-x", "-C", folder, input=archive)


def _install(root, clone):
    """The slow part, at this computer's own speed. The other commands run in the machine."""
    shutil.rmtree(root / "opt/aerostat", ignore_errors=True)
    lines = [
        f"cd /srv/{clone}",
        *manual("Installing")[0][:2],
        "/opt/aerostat/bin/pip install -c constraints.txt '.[web]'",
    ]
    run(
        "chroot",
        root,
        "env",
        "-i",
        "PATH=/usr/bin:/usr/sbin",
        "sh",
        "-ec",
        "\n".join(lines),
        stdout=subprocess.DEVNULL,
    )


def build(folder):
    """`new.img` has the files of this folder's last commit, and `old.img` the last release."""
    root = folder / "root"
    if not (root / "wheels").exists():
        shutil.rmtree(root, ignore_errors=True)
        folder.mkdir(exist_ok=True)
        _system(root)
    shutil.copy(Path(__file__).with_name("guest.py"), root)
    for name, commit in (("old", RELEASE), ("new", "HEAD")):
        _clone(root, name, commit)
    for name in ("old", "new"):
        _install(root, name)
        (folder / f"{name}.img").unlink(missing_ok=True)
        run("mke2fs", "-q", "-t", "ext4", "-d", root, folder / f"{name}.img", "4G")


if __name__ == "__main__":
    build(Path(sys.argv[1]))
