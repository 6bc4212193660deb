"""An index's history and cursor, as tests ask for them."""

import json
import re

from support.node import query_string
from support.waiting import wait_for

NEVER = {"history.interval": "1000d", "history.turnover": "1000gb"}


def history_of(node, index="docs"):
    return node.call("GET", f"/{index}/_history")


def entries(node, index="docs"):
    return history_of(node, index)["checkpoints"]


def ids(node, index="docs"):
    return [entry["id"] for entry in entries(node, index)]


def configure(node, settings, index="docs"):
    node.call("PUT", f"/{index}/_settings", settings)


def wait_retained(node, index="docs"):
    """Until the history has what the index shows. Returns that entry."""
    def newest():
        history = history_of(node, index)
        state = ("max_seq_no", "cursor", "docs")
        return [entry for entry in history["checkpoints"][-1:]
                if all(entry[name] == history["current"][name] for name in state)]

    return wait_for(newest, f"{index} to be retained")[0]


def retain(node, index="docs"):
    """Has the index's present state retained, and nothing after it."""
    node.refresh(index)
    configure(node, {"history.interval": "1ms"}, index)
    entry = wait_retained(node, index)
    configure(node, NEVER, index)
    return entry


def rollback(node, entry, index="docs", **fields):
    return node.call("POST", f"/{index}/_rollback", {"checkpoint": entry["id"], **fields})


def steps_of(node, index="docs"):
    """Each step that its log tells of, as (checkpoint, new bytes)."""
    pattern = rf"index \[{index}\] steps to checkpoint (\S+), with (\d+) new bytes"
    return [(checkpoint, int(size)) for checkpoint, size in re.findall(pattern, node.log())]


def feed(node, lines, index="docs", **parameters):
    """A bulk of these lines, whatever becomes of it."""
    body = "".join(f"{json.dumps(line)}\n" for line in lines)
    return node.request("POST", f"/{index}/_bulk{query_string(parameters)}", body)


def cursor_of(node, index="docs", **parameters):
    return node.call("GET", f"/{index}/_cursor{query_string(parameters)}")["cursor"]
