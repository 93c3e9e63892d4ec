"""`analyze` against the real duration of the demo, and of a run ten times as long.

The time is that of the whole command, start-up and the undefended replay included, and is the
least of three. The longer bag takes about 1.5 GB in the temporary folder.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from resilient_consensus.sim.scenario import load_scenario

COMMAND = [sys.executable, "-m", "resilient_consensus"]


def record(rounds, out):
    arguments = ["simulate", "--set", f"rounds={rounds}", "--out", out, "--json"]
    return Path(json.loads(subprocess.check_output([*COMMAND, *arguments]))["bag"])


def measure(bag, out):
    """Seconds, seconds of processor time, and the peak of memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen([*COMMAND, "analyze", bag, "--out", out], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("analyze failed")
    return (
        time.perf_counter() - start,
        usage.ru_utime + usage.ru_stime,
        usage.ru_maxrss * 1024 / 1e6,
    )


def main():
    demo = load_scenario()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=demo.rounds, help="of the shorter run")
    shorter = parser.parse_args().rounds

    print("| Run | Bag | Analysis | Processor | Faster than real time | Memory | Report |")
    print("|---|---|---|---|---|---|---|")
    times = []
    for rounds in (shorter, 10 * shorter):
        with tempfile.TemporaryDirectory() as scratch:
            bag, duration = record(rounds, scratch), rounds / demo.rate
            seconds, processor, memory = min(measure(bag, f"{scratch}/again") for _ in range(3))
            size = sum(file.stat().st_size for file in bag.iterdir()) / 1e6
            report = (bag.parent / "report.html").stat().st_size / 1e6
        times.append(seconds)
        print(
            f"| {duration:g} s | {size:,.0f} MB | {seconds:.2f} s | {processor:.2f} s "
            f"| {duration / seconds:.0f} times | {memory:.0f} MB | {report:.1f} MB |"
        )
    print(f"\nTen times the length takes {times[1] / times[0]:.1f} times as long.")


if __name__ == "__main__":
    main()
