"""Real HTTP, SMTP and database servers on loopback."""

import email
import email.policy
import json
import re
import select
import socket
import socketserver
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from aiosmtpd.controller import Controller

from scripts.local_airflow import free_port
from scripts.local_postgres import LocalPostgres, postgres_programs
from tests.support.airflow import missing


class Server:
    """Subclasses define `answer(handler)`."""

    def __enter__(self):
        outer = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                outer.answer(self)

            do_POST = do_GET

            def reply(self, status, body=b"", headers=()):
                self.send_response(status)
                for name, value in {"Content-Length": len(body), **dict(headers)}.items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


class Call(NamedTuple):
    path: str
    headers: dict
    body: dict
    status: int


class Recorder(Server):
    def __init__(self):
        self.calls = []
        self.status_for = lambda path, body: 200

    def answer(self, handler):
        body = json.loads(handler.rfile.read(int(handler.headers.get("Content-Length", 0))) or "null")
        status = self.status_for(handler.path, body)
        self.calls.append(Call(handler.path, dict(handler.headers), body, status))
        handler.reply(status)

    def taken(self, path):
        return [call.body for call in self.calls if call.path == path and call.status == 200]


class Mailbox:
    def __enter__(self):
        self.messages = []
        self._controller = Controller(self, hostname="127.0.0.1", port=free_port())
        self._controller.start()
        extra = {"disable_ssl": True, "disable_tls": True, "from_email": "cegh@example.org"}
        self.connection = json.dumps(
            {"conn_type": "smtp", "host": "127.0.0.1", "port": self._controller.port, "extra": extra}
        )
        return self

    def __exit__(self, *_):
        self._controller.stop()

    async def handle_DATA(self, server, session, envelope):
        self.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    @property
    def subjects(self):
        return [str(message["Subject"]) for message in self.messages]


def running_postgres():
    if not postgres_programs():
        missing("PostgreSQL")
    return LocalPostgres(fsync=False)


class Relay(socketserver.ThreadingTCPServer):
    """Passes connections on to a port. While `drops` is above zero, it cuts each that has brought back 100 kB."""

    daemon_threads = True

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), None)
        self.target, self.port, self.drops = port, self.server_address[1], 0
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def finish_request(self, client, _):
        with socket.create_connection(("127.0.0.1", self.target)) as server, suppress(ConnectionError):
            brought = 0
            while True:
                source = select.select([client, server], [], [])[0][0]
                data = source.recv(16384)
                brought += len(data) if source is server else 0
                if not data:
                    return
                if brought > 100_000 and self.drops > 0:
                    self.drops -= 1
                    return
                (client if source is server else server).sendall(data)

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Statsd(socketserver.UDPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), None)
        self.port, self.gauges = self.server_address[1], {}
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def finish_request(self, request, _):
        self.gauges.update(re.findall(r"(?m)^(.+):(.+)\|g$", request[0].decode()))

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
