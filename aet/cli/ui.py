"""aet ui: MLflow's dashboard, on loopback."""

import argparse
import socket
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any

from aet.base.console import say
from aet.base.errors import InputError, require
from aet.base.scratch import scratch_folder
from aet.base.stopping import stoppable
from aet.dashboard import server, views
from aet.dashboard.study import prepare
from aet.launch.process import supervised
from aet.store.backend import Store
from aet.store.settling import settle, waiting_results

_PORT = 5000
_START_SECONDS = 120


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("aet ui", description="Open the store in MLflow's dashboard.")
    parser.add_argument("name", nargs="?", help="the sweep that the link opens on; default: the latest")
    parser.add_argument("--port", type=int, default=_PORT)
    parser.add_argument(
        "--host", default="127.0.0.1", help="there is no login: change it only inside a container"
    )
    args = parser.parse_args(arguments)
    require(0 < args.port < 65536, "--port", "from 1 to 65535", args.port)

    store = Store()
    _require_store(store)
    store.check()
    settle(store, say)
    study = store.require_experiment(args.name) if args.name else store.latest_experiment()
    if study is None:
        say(f"there are no runs in {store.address} yet")
    if store.is_server:
        print(f"the store has a dashboard of its own: {store.address.rstrip('/')}/{_route(store, study)}")
        return 0
    _require_free(args.host, args.port)
    return _serve(store, study, args.host, args.port)


def _require_store(store: Store) -> None:
    if store.database is None or store.database.exists():
        return
    if not any(attempt.store == store.address for attempt in waiting_results()):
        raise InputError(
            f"there are no runs here, since {store.database.parent} has no {store.database.name}; "
            "go to the folder in which you made them, or name their store in MLFLOW_TRACKING_URI"
        )


def _require_free(host: str, port: int) -> None:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((host, port))
        except OSError as error:
            raise InputError(
                f"cannot listen on {host}:{port} ({error.strerror}); give another --port"
            ) from None


def _route(store: Store, study: Any) -> str:
    """The end of a link that opens on the study's results, once they are prepared."""
    if study is None:
        return "#/experiments"
    return views.route(study.experiment_id, view=prepare(store, study.name, say))


def _prepare_others(store: Store, study: Any) -> None:
    for other in store.experiments():
        if study is None or other.name != study.name:
            prepare(store, other.name, say)


def _serve(store: Store, study: Any, host: str, port: int) -> int:
    arguments, environment = server.command_line(store, host, port)
    command = [sys.executable, "-P", "-m", *arguments]
    with scratch_folder() as scratch, supervised(command, scratch / "log", environment) as process:
        say("starting MLflow's dashboard")
        route = _route(store, study)
        if _answers(process, port, "127.0.0.1" if host == "0.0.0.0" else host):
            with suppress(KeyboardInterrupt), stoppable():
                print(f"http://127.0.0.1:{port}/{server.ENTRANCE}{route}", flush=True)
                _prepare_others(store, study)  # after the link, since a large store takes a while
                say("Ctrl-C stops it")
                process.wait()
            if process.returncode is None:
                return 0
        say("error: the dashboard stopped:\n" + (scratch / "log").read_text(errors="replace")[-2000:])
    return 1


def _answers(process: subprocess.Popen[bytes], port: int, host: str) -> bool:
    deadline = time.monotonic() + _START_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex((host, port)) == 0:
                return True
        time.sleep(0.2)
    return False
