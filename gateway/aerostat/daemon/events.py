"""The journal's records of what happened and who did it, as sentences."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from aerostat.journal.store import JournalReader

Content = dict[str, Any]


def _with_reason(text: str, content: Content) -> str:
    return f"{text}: {content['reason']}" if content.get("reason") else text


def _step(content: Content) -> str | None:
    if content["step"] == "group abandoned":
        return _with_reason(f"Group {content['group'] + 1} was spoiled", content)
    if content["step"] == "settled":
        return f"Settled at {content['pressure_Pa'] / 100:g} hPa" if content["pressure_Pa"] else "Settled"
    return {"restarted": "The daemon restarted", "rig confirmed": "The rig was as it had been left"}.get(
        content["step"]
    )


def _queue(content: Content) -> str | None:
    if "plan" in content:
        return f"Queued a run ({content['plan']['procedure']})"
    return None if "run" in content else f"Cancelled entry {content['removed']} of the queue"


_SENTENCES: dict[str, Callable[[Content], str | None]] = {
    "station": lambda content: f"The daemon {content['event']}",
    "instrument": lambda content: f"The {content['role'].replace('_', ' ')} is {content['model']}",
    "alarm": lambda content: (
        f"ALARM, {content['source']}: {content['message']}"
        if content["message"]
        else f"Cleared: {content['source']}"
    ),
    "clock": lambda content: (
        f"The date jumped by {content['jump_s']:+.0f} s" if "jump_s" in content else "The date is wrong"
    ),
    "run_state": lambda content: _with_reason(content["state"].capitalize(), content),
    "step": _step,
    "queue": _queue,
    "prompt": lambda content: f"Asked: {content['text']}",
    "answer": lambda content: f"Answered {content['reading'] or 'that it is done'}",
    "action": lambda content: _with_reason(content["action"], content),
    "node_reset": lambda content: _with_reason("Reset the node", content),
    "exclusion": lambda content: _with_reason("Excluded a group", content),
    "acceptance": lambda content: _with_reason(f"Accepted result {content['result']}", content),
    "withdrawal": lambda content: _with_reason(f"Withdrew record {content['records'][0]}", content),
    "process": lambda content: _with_reason(f"Updated the process {content['process']}", content),
}


def latest_events(journal: JournalReader, count: int) -> list[dict[str, Any]]:
    """The newest first."""
    events: list[dict[str, Any]] = []
    for kind, say in _SENTENCES.items():
        # Some steps in every few are not worth a line.
        for record in journal.latest(kind, count * (4 if kind == "step" else 1)):
            if text := say(content := record.content):
                events.append(
                    {
                        "seq": record.seq,
                        "utc": record.utc,
                        "run": record.run,
                        "user": content.get("user"),
                        "text": text,
                    }
                )
    return sorted(events, key=lambda event: -event["seq"])[:count]
