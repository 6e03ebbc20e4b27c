"""Serves the page on this computer alone, until it is interrupted."""

import errno
import logging
import signal
import socket
import sys
import tempfile
import webbrowser
from pathlib import Path

from werkzeug.serving import make_server

from hybrid import arguments
from hybrid.app import routes
from hybrid.app.workers import Pool
from hybrid.errors import InputError
from hybrid.progress import say

HOST, USUAL_PORT = "127.0.0.1", 8750


def serve(case: Path | None, port: int | None, opens_a_browser: bool) -> None:
    if case and arguments.is_input_file(case):
        raise InputError(f"{case} is a PHREEQC input file, which the page does not run. Use hybrid run.")
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with (
        _listening(port) as listener,
        tempfile.TemporaryDirectory(prefix="hybrid-", ignore_cleanup_errors=True) as folder,
    ):
        office = routes.Office(Path(folder), case, Pool(), listener.getsockname()[1])
        try:
            server = make_server(HOST, office.port, routes.create(office), threaded=True, fd=listener.fileno())
            address = f"http://{HOST}:{office.port}/"
            say(f"hybrid is at {address}  Ctrl-C stops it.")
            if opens_a_browser:
                webbrowser.open(address)
            server.serve_forever()
        finally:
            for workspace in list(office.workspaces.values()):
                workspace.close()
            office.pool.close()


def _listening(port: int | None) -> socket.socket:
    try:
        return socket.create_server((HOST, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listening(0)
        cause = "another program uses it" if error.errno == errno.EADDRINUSE else error.strerror
        raise InputError(f"Cannot listen on port {port}: {cause}. Choose another with --port.") from None
