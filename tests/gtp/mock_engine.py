"""A GTP engine for tests, which takes the first free point: `mock_engine.py LOG [BEHAVIOUR]`.

The log gets the numbers of its processes, and then every command.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

log, behaviour = Path(sys.argv[1]), "".join(sys.argv[2:])
pids = [os.getpid()]
if behaviour == "hangs":
    pids.append(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"]).pid)
log.write_text(" ".join(map(str, pids)) + "\n")
print("Mock engine, ready")
size, taken = 0, []


def choose():
    if behaviour == "dies":
        sys.exit("out of cheese")
    if behaviour == "hangs":
        time.sleep(100)
    if behaviour == "babbles":
        print("=\n" * 2**20)
    if behaviour.startswith("says:"):
        return behaviour.removeprefix("says:")
    if behaviour.startswith("swaps:") and len(taken) == 1 and words == ["white"]:
        return behaviour.removeprefix("swaps:")  # and, like MoHex, it moves no stone
    points = (f"{column}{row + 1}" for row in range(size) for column in "abcdefgh"[:size])
    taken.append(next(point for point in points if point not in taken))
    return taken[-1].upper()


for line in sys.stdin:
    with log.open("a") as file:
        file.write(line)
    name, *words = line.lower().split()
    answer = "? illegal move" if (name, behaviour) == ("play", "refuses") else "="
    if name == "boardsize":
        size = int(words[0])
    elif name == "clear_board":
        taken.clear()
    elif name == "play":
        taken.append(words[1])
    elif name == "genmove":
        answer = f"= {choose()}"
    print(answer, end="\r\n\r\n", flush=True)
    if name == "quit":
        break
