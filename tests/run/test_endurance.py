"""A real monitor, while its log is written, broken and rotated, and while it is amended and killed.

`python -m tests.run.test_endurance 1000` runs it with so many kills.
"""

import json
import multiprocessing
import os
import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from random import Random

import pytest

import oval_rdf
from oval_rdf.model.times import parse_instant
from tests.cases import EX, PROLOGUE
from tests.samples import ODRL, OVAL, at

# The prohibition lists every event that is judged, and the permission shows by which version.
POLICY = f"{PROLOGUE} ex:p odrl:prohibition [ odrl:action odrl:read ] ; odrl:permission [ odrl:assignee ex:staff ] ."
PARTIES = ["ann", "ben", "cy"]
KILLS_EACH = 20
PROCESSES = multiprocessing.get_context("forkserver")


def record(name, number, stamp, party):
    if name == "log.csv":
        return f"{stamp},read,{EX}{party},{EX}n{number}x\n"
    if name == "log.jsonl":
        stated = {"id": f"{EX}e{number}", "time": stamp, "action": "read", "party": EX + party}
        return json.dumps(stated | {"asset": f"{EX}n{number}x"}) + "\n"
    parts = {"time": f'"{stamp}"', "action": f"<{ODRL}read>", "party": f"<{EX}{party}>", "asset": f"<{EX}n{number}x>"}
    return "".join(f"<{EX}e{number}> <{OVAL}{part}> {value} .\n" for part, value in parts.items())


def monitor(arguments, printed):
    from oval_rdf.cli import app

    with Path(printed).open("a") as output:
        os.dup2(output.fileno(), 1)
        os.dup2(output.fileno(), 2)
        app(arguments)


class Trial:
    def __init__(self, seed, folder):
        self.random, self.folder = Random(seed), folder
        self.name = ["log.csv", "log.jsonl", "log.nt"][seed % 3]
        self.header = "time,action,party,asset\n" if self.name == "log.csv" else ""
        self.log = folder / self.name
        self.log.write_text(self.header)
        (folder / "policy.ttl").write_text(POLICY)
        self.events, self.fates, self.figures = {}, {}, Counter()
        self.unwritten, self.last = "", None
        self.staff = [self.random.sample(PARTIES, 1)]

    def command(self, *more):
        (self.folder / "staff.ttl").write_text(self.knowledge(self.staff[-1]))
        files = {"--knowledge": "staff.ttl", "--state": "state.ttl", "--rejects": "rejects.jsonl"}
        options = [each for option, name in files.items() for each in (option, str(self.folder / name))]
        start = ["monitor", str(self.folder / "policy.ttl"), str(self.log), "--max-violations", "all"]
        return [*start, *options, "--lateness", "3s", "--interval", "0.01", *more]

    def knowledge(self, staff):
        return PROLOGUE + "".join(f"ex:{each} odrl:partOf ex:staff ." for each in staff)

    def started(self, arguments):
        process = PROCESSES.Process(target=monitor, args=(arguments, self.folder / "printed"))
        process.start()
        return process

    def finish(self, arguments):
        (process := self.started(arguments)).join()
        assert process.exitcode in (0, 1), (self.folder / "printed").read_text()[-2000:]

    def write(self, amount=None):
        with self.log.open("a") as log:
            log.write(self.unwritten[:amount])
        self.unwritten = self.unwritten[amount:] if amount is not None else ""

    def add(self, kind=None):
        kind = kind or self.random.choices(["in time", "late", "broken", "repeated"], [14, 2, 2, 2])[0]
        if kind == "repeated" and self.last and self.name != "log.csv":
            self.unwritten += self.last
        else:
            number, party = len(self.events) + 20, self.random.choice(PARTIES)
            stamp = {"late": at(number - self.random.randint(1, 15)), "broken": "soon"}.get(kind, at(number))
            self.events[number], self.fates[number] = (stamp, party), kind.replace("repeated", "in time")
            self.last = record(self.name, number, stamp, party)
            is_quoted = kind == "broken" and self.name == "log.csv" and self.random.random() < 0.3
            self.unwritten += '"' + self.last if is_quoted else self.last
        self.figures[kind] += 1
        self.write(self.random.randrange(len(self.unwritten)) if self.random.random() < 0.3 else None)

    def rotate(self):
        self.write()
        for number in range(self.figures["rotations"], 0, -1):
            Path(f"{self.log}.{number}").rename(f"{self.log}.{number + 1}")
        if self.random.random() < 0.5:
            self.log.rename(f"{self.log}.1")
            self.log.write_text(self.header)
        else:
            shutil.copyfile(self.log, f"{self.log}.1")
            os.truncate(self.log, 0)
        self.last = None
        self.figures["rotations"] += 1

    def amend(self):
        self.staff.append(self.random.choice([[each] for each in PARTIES if [each] != self.staff[-1]]))
        whole = self.command("--amend")
        self.finish(["evaluate", whole[1], *whole[3:9], "--amend"])
        self.figures["amendments"] += 1

    def run(self):
        self.add("in time")
        self.write()
        self.finish(self.command("--once"))
        for _ in range(KILLS_EACH):
            process = self.started(self.command())
            for _ in range(self.random.randint(1, 20)):
                self.rotate() if self.random.random() < 0.06 else self.add()
                time.sleep(self.random.random() * 0.04)
            assert process.is_alive(), (self.folder / "printed").read_text()[-2000:]
            process.kill()
            process.join()
            self.figures["kills"] += 1
            if self.random.random() < 0.15:
                self.amend()
        self.write()
        # A quotation mark in the last row could still be closed.
        self.add("in time")
        self.write()
        self.finish(self.command("--once"))
        return self.check()

    def check(self):
        knowledge = oval_rdf.Document(self.knowledge(self.staff[-1]))
        files = {"state": self.folder / "state.ttl", "rejects": self.folder / "rejects.jsonl"}
        stream = oval_rdf.Monitor(self.folder / "policy.ttl", knowledge=knowledge, max_violations="all", **files)
        result, entries = stream.result(), stream.rejects()
        assert len(entries) == len(files["rejects"].read_text().splitlines() if entries else [])
        assert {each.code for each in result.caveats} <= {"set-aside"}
        listed = [each.message for each in result.violations if each.kind == "prohibited"]
        judged = []
        for number, fate in self.fates.items():
            times = sum(f"n{number}x" in each for each in listed)
            aside = sum(f"/n{number}x" in each["text"] for each in entries)
            assert times in {"in time": [1], "late": [0, 1], "broken": [0]}[fate], (number, fate, entries)
            # Only a record that was written again is set aside beside itself.
            assert times + aside == 1 or (aside and self.figures["repeated"] and self.name != "log.csv"), number
            judged += [number] * times
        assert result.events == len(judged)
        starts = [parse_instant(each["since"] or at(0)) for each in result.to_dict().get("versions", [{"since": None}])]
        unpermitted = set()
        for start, end, staff in zip(starts, [*starts[1:], 2**70], self.staff, strict=True):
            span = [self.event(number) for number in judged if start <= parse_instant(self.events[number][0]) < end]
            audit = oval_rdf.evaluate(
                oval_rdf.Document(POLICY), span, knowledge=oval_rdf.Document(self.knowledge(staff))
            )
            unpermitted |= {(each.time, each.party) for each in audit.violations if each.kind == "unpermitted"}
        assert {(each.time, each.party) for each in result.violations if each.kind == "unpermitted"} == unpermitted
        return self.figures + Counter({"judged": len(judged), "set aside": len(entries)})

    def event(self, number):
        stamp, party = self.events[number]
        return oval_rdf.Event(time=stamp, action="read", party=EX + party, asset=f"{EX}n{number}x")


def figures_of(seed, folder):
    PROCESSES.set_forkserver_preload(["oval_rdf.cli", "oval_rdf.api.following", "filelock", __name__])
    return Trial(seed, folder).run()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_every_event_is_judged_once_by_its_version_or_set_aside_once(seed, tmp_path):
    figures = figures_of(seed, tmp_path)
    assert figures["judged"] > 100 and figures["set aside"] > 10 and figures["rotations"] > 3


if __name__ == "__main__":
    total = Counter()
    for seed in range(int(sys.argv[1]) // KILLS_EACH):
        with tempfile.TemporaryDirectory() as folder:
            total += figures_of(seed, Path(folder))
    print(dict(total))
