"""Checks that the includes of the given files under src/ run one way, toward common."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

# A folder may include itself and those of earlier rows. Folders of one row may not include each other.
LAYERS = [
    ["common"],
    ["index/analysis"],
    ["index/mapping"],
    ["index/segment"],
    ["index/writer"],
    ["search"],
    ["translog"],
    ["store"],
    ["copy"],
    ["remote"],
    ["primary", "replica"],
    ["cluster"],
    ["api", "etcd"],
    ["node"],
]
RANKS = {folder: rank for rank, row in enumerate(LAYERS) for folder in row}


def folder_of(path: str) -> str | None:
    return next((folder for folder in RANKS if path.startswith(folder + "/")), None)


def problems(file: str) -> Iterator[str]:
    own = folder_of(file.removeprefix("src/"))
    if own is None:
        yield f"{file}: its folder has no place in .ci/include_order.py"
        return
    for number, line in enumerate(Path(file).read_text().splitlines(), 1):
        include = re.match(r'\s*#\s*include\s+"([^"]+)"', line)
        if not include or include[1].startswith("proto/"):
            continue
        other = folder_of(include[1])
        if other is None or ".." in include[1]:
            yield f"{file}:{number}: write {include[1]} as a path from src/"
        elif other != own and RANKS[other] >= RANKS[own]:
            yield f"{file}:{number}: {own} may not include {other}"


if __name__ == "__main__":
    sys.exit("\n".join(problem for file in sys.argv[1:] for problem in problems(file)) or None)
