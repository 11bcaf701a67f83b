#!/usr/bin/env python3
"""Has a released plumb store a simulated walk: write.py PLUMB NEW-DIRECTORY. Needs mosquitto_pub."""

import contextlib
import json
import random
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PLUMB, OUT = str(Path(sys.argv[1]).resolve()), Path(sys.argv[2]).resolve()
START_MS, STEP_MS, GROUND_M = 1_765_000_000_000, 200, 32
# Unequal storeys and an entry floor of 1, so that no default gives the same floors.
FLOORS = [(1, 0.0, "Lobby"), (2, 6.5, "Gallery"), (3, 10.5, "Offices"), (4, 14.5, "Café"), (5, 18.5, "Plant")]
PLAN = "version = 1\nentry_floor = 1\n" + "".join(
    f'\n[[floors]]\nnumber = {n}\nelevation_m = {m}\nname = "{name}"\n' for n, m, name in FLOORS)
# Seconds, the height at their end, and whether there is a fix. The last part is only in the spool.
PARTS = {
    "checkpoint": [(10, 0, True), (10, 0, False), (13, 6.5, False), (15, 6.5, False)],
    "journal": [(16, 14.5, False), (15, 14.5, False)],
    "spool": [(3, 14.5, False), (8, 18.5, False), (15, 18.5, False)],
}


def write_walk():
    rng, step, height_m = random.Random(1), 0, 0
    for part, legs in PARTS.items():
        rows = ["t_ms,pressure_pa,temperature_c,fix,lat,lon,height_m,h_acc_m,v_acc_m,sats"]
        for seconds, to_m, fixed in legs:
            from_m, steps = height_m, seconds * 1000 // STEP_MS
            for i in range(steps):
                height_m, t_ms = from_m + (to_m - from_m) * (i + 1) / steps, START_MS + step * STEP_MS
                pa = 101325 * (1 - (GROUND_M + height_m) / 44330.77) ** 5.25588 + rng.gauss(0, 1)
                rows.append(f"{t_ms},{pa:.1f},15,,,,,,,")
                if t_ms % 1000 == 0:
                    rows.append(f"{t_ms},,," + (f"fixed,30.5283,114.3571,{GROUND_M},0.014,0.02,21" if fixed else "none,,,,,,"))
                step += 1
        Path(part + ".csv").write_text("\n".join(rows) + "\n")


def plumb(*args):
    return subprocess.run([PLUMB, *args], check=True, stdout=subprocess.PIPE, text=True).stdout


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as s:
        return str(s.getsockname()[1])


def start(*args):
    running.append(subprocess.Popen([PLUMB, *args, "--log-level=warn"]))
    time.sleep(3)
    return running[-1]


def send(topic, payload, *more):
    subprocess.run(["mosquitto_pub", "-h", "127.0.0.1", "-p", port, "-q", "1", "-t", "plumb/v1/depot/" + topic,
                    "-m", json.dumps(payload), *more], check=True)


def keep_exports(name):
    (OUT / name).mkdir()
    for what in ("estimates", "events", "raw", "reference", "status"):
        (OUT / name / (what + ".csv")).write_text(plumb("export", "drill-7", "--what", what, "--data", "data"))


OUT.mkdir(exist_ok=True)
running, port = [], free_port()
serve = ["serve", "--data=data", "--listen=127.0.0.1:0", "--mqtt-listen=127.0.0.1:" + port]
publisher = ["publisher", "--site=depot", "--device=anna", "--mission=drill-7", "--speed=0", "--keep-time", "--broker=127.0.0.1:" + port]
with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
    try:
        write_walk()
        server = start(*serve)
        send("site/plan", {"toml": PLAN}, "-r")
        send("anna/label", {"name": "Ladder 2"}, "-r")
        send("anna/ack", {"ids": ["5f0c1d6e8a2b47c39d1e0a77"], "by": "kim"}, "-r")
        send("lobby/reference", {"mission": "drill-7", "t_ms": [START_MS - 600_200, START_MS - 600_000], "pa": [100941, 100942], "temp_c": 15})
        send("lobby/status", {"mission": "drill-7", "t_ms": START_MS, "source": "simulated", "sensors": {"baro": "ok", "gnss": "silent"},
                              "corrections": {"age_s": 1.5}, "spool": {"depth": 3, "dropped": 2}})
        send("early/baro", {"mission": "drill-7", "t_ms": [7_000_000_000_000, 7_000_000_000_200], "pa": [100001, 100002]})
        plumb(*publisher, "--replay=checkpoint.csv")
        time.sleep(3)
        server.terminate()
        server.wait()
        plumb("backup", str(OUT / "backup"), "--data=data")
        keep_exports("backup-exports")

        # Killed before its next checkpoint, so the second climb is only in the journal.
        server = start(*serve)
        plumb(*publisher, "--replay=journal.csv")
        time.sleep(3)
        server.kill()
        server.wait()
        shutil.copytree("data", OUT / "data", ignore=shutil.ignore_patterns("*-shm"))
        keep_exports("data-exports")

        start(*publisher, "--replay=spool.csv", "--spool=spool").kill()
        shutil.copytree("spool", OUT / "spool")
        shutil.copy("spool.csv", OUT)

        plumb("init", "--host=127.0.0.1")
        logins = {"kim": ["user", "add", "--role=commander", "kim"], "val": ["user", "add", "--role=viewer", "val"],
                  "telegraf": ["user", "add", "--role=service", "telegraf"], "depot.anna": ["device", "add", "--site=depot", "anna"]}
        (OUT / "test-passwords.txt").write_text("".join(
            f"{login} {plumb(*args).split('Password:')[1].split()[0]}\n" for login, args in logins.items()))
        shutil.copy("secrets/accounts/accounts.json", OUT)
        (OUT / "plan.toml").write_text(PLAN)
    finally:
        for process in running:
            process.kill()
