"""aet ui: MLflow's dashboard, on loopback."""

import argparse
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress

from aet.base.console import say
from aet.base.errors import InputError, require
from aet.base.scratch import scratch_folder
from aet.base.stopping import stoppable
from aet.launch.process import supervised
from aet.store.backend import UI_PORT, Store, runs_link
from aet.store.settling import settle

_START_SECONDS = 120


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("aet ui", description="Open the store in MLflow's dashboard.")
    parser.add_argument("name", nargs="?", help="the sweep that the link opens on; default: the latest")
    parser.add_argument("--port", type=int, default=UI_PORT)
    parser.add_argument(
        "--host", default="127.0.0.1", help="there is no login: change it only inside a container"
    )
    args = parser.parse_args(arguments)
    require(0 < args.port < 65536, "--port", "from 1 to 65535", args.port)

    store = Store()
    store.check()
    settle(store, say)
    experiment_id = (
        store.require_experiment(args.name).experiment_id if args.name else store.latest_experiment_id()
    )
    if store.is_server:
        print(f"the store has a dashboard of its own: {runs_link(store.address, experiment_id)}")
        return 0
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((args.host, args.port))
        except OSError as error:
            raise InputError(
                f"cannot listen on {args.host}:{args.port} ({error.strerror}); give another --port"
            ) from None

    options = ["--host", args.host, "--port", str(args.port), "--workers", "1"]
    environment = os.environ | {
        "MLFLOW_BACKEND_STORE_URI": store.uri,
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    if shelf := store.shelf:
        options += ["--app-name", "aet"]
        environment |= {"AET_PROJECT_FOLDER": str(shelf.project), "AET_IS_SHARED": str(shelf.is_shared)}
    command = [sys.executable, "-P", "-m", "mlflow", "server", *options]
    with scratch_folder() as scratch, supervised(command, scratch / "log", environment) as server:
        say("starting MLflow's dashboard")
        if _answers(server, args.port, "127.0.0.1" if args.host == "0.0.0.0" else args.host):
            print(runs_link(f"http://127.0.0.1:{args.port}", experiment_id), flush=True)
            say("Ctrl-C stops it")
            with suppress(KeyboardInterrupt), stoppable():
                server.wait()
            if server.returncode is None:
                return 0
        say("error: the dashboard stopped:\n" + (scratch / "log").read_text(errors="replace")[-2000:])
    return 1


def _answers(server: subprocess.Popen[bytes], port: int, host: str) -> bool:
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex((host, port)) == 0:
                return True
        time.sleep(0.2)
    return False
