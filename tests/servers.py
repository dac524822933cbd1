"""Real servers on loopback, which the tests start and end."""

import http.client
import os
import shutil
import socket
import subprocess
import tempfile
import threading
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from helpers import BIN, free_port, wait_for

from aet.launch.process import supervised
from aet.store.backend import configure_mlflow

SECRET = "s3cret-w0rd"


@contextmanager
def serving(port, home, *options, **variables):
    def answers():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    configure_mlflow()
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith("MLFLOW_TRACKING")
    }
    command = [BIN / "mlflow", "server", "--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    command += [
        "--backend-store-uri",
        f"sqlite:///{home}/mlflow.db",
        "--artifacts-destination",
        home / "artifacts",
    ]
    environment |= {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", **variables}
    with supervised([*command, *options], home / "log", environment):
        wait_for(answers)
        yield


@contextmanager
def proxy(port, refusal, host="127.0.0.1"):
    """Passes requests on to the port, unless `refusal(method, path)` gives a status. Yields its address.

    The server sees them as sent to that `host`.
    """

    class Handler(BaseHTTPRequestHandler):
        def pass_on(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if status := refusal(self.command, self.path):
                return self.send_error(status)
            with closing(http.client.HTTPConnection("127.0.0.1", port)) as server:
                headers = {"Content-Type": self.headers.get_content_type(), "Host": f"{host}:{port}"}
                if login := self.headers.get("Authorization"):
                    headers["Authorization"] = login
                server.request(self.command, self.path, body, headers)
                answer = server.getresponse()
                content = answer.read()
            self.send_response(answer.status)
            self.send_header("Content-Length", len(content))
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_POST = do_PUT = do_DELETE = pass_on

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextmanager
def postgresql():
    """Yields the address of an empty database."""
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if initdb is None:
        pytest.skip("PostgreSQL is not installed")
    user = "nobody" if os.geteuid() == 0 else None  # it will not run as root
    port = free_port()
    with tempfile.TemporaryDirectory() as home:

        def run(program, *arguments):
            command = [Path(initdb).with_name(program), "-D", f"{home}/data", *arguments]
            subprocess.run(command, user=user, cwd=home, check=True, stdout=subprocess.DEVNULL)

        Path(home, "password").write_text(SECRET)
        if user:
            shutil.chown(home, user)
        run("initdb", "--username=ada", "--auth=scram-sha-256", f"--pwfile={home}/password", "-E", "UTF8")
        run("pg_ctl", "start", "--wait", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k '' -F")
        try:
            yield f"postgresql+psycopg://ada:{SECRET}@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "stop", "--wait", "--mode=immediate")
