"""A PostgreSQL server on 127.0.0.1, with TLS and a dummy login."""

import contextlib
import os
import signal
import socket
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psycopg

from conftest import ROOT, require

PASSWORD = "dummy-password"


@dataclass
class Server:
    port: int
    certificate: Path

    def url(self, database):
        return f"postgres://dummy:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def variables(self):
        place = {"PGHOST": "127.0.0.1", "PGPORT": str(self.port), "PGDATABASE": "postgres"}
        return place | {"PGUSER": "dummy", "PGPASSWORD": PASSWORD}

    def is_up(self):
        with contextlib.suppress(psycopg.OperationalError), psycopg.connect(self.url("postgres")):
            return True
        return False


@contextlib.contextmanager
def running():
    require("pg_isready")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        server, key = Server(port, Path(folder, "server.crt")), os.path.join(folder, "server.key")
        request = [require("openssl"), "req", "-x509", "-nodes", "-newkey", "rsa:2048"]
        request += ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
        request += ["-keyout", key, "-out", server.certificate]
        subprocess.run(request, check=True, capture_output=True)
        flags = ["-F", "-l", f"--ssl_cert_file={server.certificate}", f"--ssl_key_file={key}"]
        command = [ROOT / "scripts/postgres", folder, str(port), *flags]
        process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        try:
            deadline = time.monotonic() + 120
            while not server.is_up():
                assert process.poll() is None and time.monotonic() < deadline, "no PostgreSQL"
                time.sleep(0.2)
            yield server
        finally:
            process.send_signal(signal.SIGQUIT)
            process.wait()
