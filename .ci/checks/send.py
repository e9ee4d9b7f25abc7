"""`layerc send` against stand-ins on loopback, which are written from the SDCP 3 and PrusaLink specifications."""

import base64
import email
import hashlib
import json
import os
import random
import socket
import subprocess
import tempfile
import threading
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from common import LAYERC, ROOT, Run, Tally, layerc

KEY = "open sesame 42"
BOARD = "000000000001d354"


@dataclass
class Printer:
    """How a stand-in behaves, and what it has seen."""

    fault: str = ""
    model: str = "Mars 5"
    resolution: str = "4098x2560"
    auth: str = "digest"
    files: dict[str, bytes] = field(default_factory=dict)
    started: list[str] = field(default_factory=list)
    requests: list[str] = field(default_factory=list)
    commands: list[int] = field(default_factory=list)
    elsewhere: str = ""
    job_state: str = ""
    over: threading.Event = field(default_factory=threading.Event)


def md5(text: str | bytes) -> str:
    """In hexadecimal."""
    return hashlib.md5(text.encode() if isinstance(text, str) else text).hexdigest()


class StandIn(BaseHTTPRequestHandler):
    """What both protocols share."""

    protocol_version = "HTTP/1.1"
    printer: Printer

    def log_message(self, format: str, *args: Any) -> None:
        pass

    def handle(self) -> None:
        with suppress(OSError):
            super().handle()

    def reply(self, status: int, body: object = None, **headers: str) -> None:
        data = b"" if body is None else json.dumps(body).encode()
        self.send_response(status)
        for name, value in {"Content_Length": str(len(data)), **headers}.items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(data)

    def body(self) -> bytes | None:
        """The request's body, unless the stand-in is to break off in it."""
        if self.printer.fault in ("stalls", "drops"):
            self.rfile.read(1000)
            if self.printer.fault == "stalls":
                self.printer.over.wait()
            self.close_connection = True
            return None
        return self.rfile.read(int(self.headers["Content-Length"]))

    def form(self, body: bytes) -> dict[str, Any]:
        parts: Any = email.message_from_bytes(f"Content-Type: {self.headers['Content-Type']}\r\n\r\n".encode() + body)
        return {part.get_param("name", header="content-disposition"): part for part in parts.get_payload()}


class Sdcp(StandIn):
    def push(self, topic: str, message: dict[str, Any]) -> None:
        """Sends a message in two frames, with a ping between them."""
        data = json.dumps({**message, "MainboardID": BOARD, "Topic": f"sdcp/{topic}/{BOARD}"}).encode().ljust(200)
        self.wfile.write(b"\x01\x05" + data[:5] + b"\x89\x00\x80\x7e" + (len(data) - 5).to_bytes(2, "big") + data[5:])

    def texts(self) -> Iterator[bytes]:
        while len(head := self.rfile.read(2)) == 2 and head[0] != 0x88:
            assert head[1] & 128, "a client must mask its frames"
            length = int.from_bytes(self.rfile.read(2), "big") if head[1] == 254 else head[1] & 127
            mask = self.rfile.read(4)
            payload = bytes(byte ^ mask[at % 4] for at, byte in enumerate(self.rfile.read(length)))
            if head[0] == 0x81 and payload != b"ping":
                yield payload

    def do_GET(self) -> None:
        printer, key = self.printer, self.headers["Sec-WebSocket-Key"]
        assert self.path == "/websocket" and len(base64.b64decode(key, validate=True)) == 16
        accept = base64.b64encode(hashlib.sha1(f"{key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11".encode()).digest()).decode()
        self.reply(101, Upgrade="websocket", Connection="Upgrade", Sec_WebSocket_Accept=accept)
        self.close_connection = True
        for text in self.texts():
            data = json.loads(text)["Data"]
            command = data["Cmd"]
            printer.commands.append(command)
            while printer.fault == "chatters" and not printer.over.wait(0.05):
                self.push("notice", {"Data": {}})
            if data["MainboardID"] != BOARD and not (printer.fault == "no-udp" and command == 1):
                continue
            ack = 7 if command == 128 and printer.fault == "refuses-start" else 0
            if command == 128 and ack == 0:
                printer.started.append(data["Data"]["Filename"])
            self.push("response", {"Data": {"Cmd": command, "Data": {"Ack": ack}, "RequestID": data["RequestID"]}})
            if command == 1:
                about = {"MachineName": printer.model, "BrandName": "ELEGOO", "Resolution": printer.resolution}
                self.push("attributes", {"Attributes": {**about, "XYZsize": "143x89x150", "SupportFileType": ["GOO"]}})
            if command == 0:
                if printer.files and printer.fault == "damages":
                    self.push("error", {"Data": {"Data": {"ErrorCode": "1"}}})
                self.push("status", {"Status": {"CurrentStatus": [int(printer.fault == "busy")]}})

    def do_POST(self) -> None:
        if (body := self.body()) is None:
            return
        parts = self.form(body)
        name, value = parts["File"].get_filename(), {key: part.get_payload(decode=True) for key, part in parts.items()}
        before = self.printer.files.get(name, b"")
        whole = self.printer.files[name] = before + value["File"]
        is_right = (
            self.path == "/uploadFile/upload" and int(value["Offset"]) == len(before) and len(value["File"]) <= 2**20
        )
        is_right &= len(whole) < int(value["TotalSize"]) or md5(whole) == value["S-File-MD5"].decode()
        self.reply(200, {"code": "000000"} if is_right else {"code": "111111", "messages": [{"message": -2}]})


class PrusaLink(StandIn):
    def is_let_in(self) -> bool:
        if self.printer.auth == "key":
            return self.headers["X-Api-Key"] == KEY
        told = urllib.request.parse_keqv_list(urllib.request.parse_http_list(self.headers.get("Authorization", "")[7:]))
        parts = [md5(f"maker:Printer API:{KEY}"), self.nonce(), told.get("nc", ""), told.get("cnonce", ""), "auth"]
        return told.get("response") == md5(":".join([*parts, md5(f"{self.command}:{self.path}")]))

    def nonce(self) -> str:
        """It has grown stale by the time of the upload."""
        return "first" if self.command == "GET" else "second"

    def answer(self) -> None:
        printer, is_old = self.printer, self.printer.fault == "old"
        printer.requests.append(f"{self.command} {self.path}\n{self.headers}")
        if printer.fault == "silent":
            printer.over.wait()
        elif not self.is_let_in():
            challenge = f'Digest realm="Printer API", qop="auth", nonce="{self.nonce()}"'
            self.reply(401, **({"WWW_Authenticate": challenge} if printer.auth == "digest" else {}))
            self.close_connection = True
        elif printer.elsewhere:
            self.reply(307, Location=printer.elsewhere)
        elif self.path == "/api/version":
            capabilities = {} if is_old else {"capabilities": {"upload-by-put": True}}
            self.reply(200, {"api": "2.0.0", "text": "PrusaLink", "printer": printer.model, **capabilities})
        elif self.path == "/api/v1/status" and not is_old:
            self.reply(200, {"printer": {"state": "PRINTING" if printer.fault == "busy" else "IDLE"}})
        elif self.path == "/api/v1/storage" and not is_old:
            self.reply(
                200, {"storage_list": [{"path": "/usb", "available": False}, {"path": "/local", "available": True}]}
            )
        elif self.path == "/api/job" and printer.job_state:
            self.reply(200, {"state": printer.job_state})
        elif self.command == "GET":
            self.reply(404)
        elif (body := self.body()) is not None:
            self.take(body)

    def take(self, body: bytes) -> None:
        printer, name = self.printer, self.path.removeprefix("/api/v1/files/local/")
        if printer.fault == "echoes":
            return self.reply(409, {"title": "No", "text": f"{KEY} is in use"})
        starts = self.command == "POST" or "Print-After-Upload" in self.headers
        if self.path == "/api/files/local":
            parts = self.form(body)
            name, body, starts = parts["file"].get_filename(), parts["file"].get_payload(decode=True), "print" in parts
        printer.files.setdefault(name, body)
        printer.started += [name] * starts
        return self.reply(201 if body else 204)

    do_GET = do_PUT = do_POST = answer


@contextmanager
def serving(handler: type[StandIn], printer: Printer) -> Iterator[tuple[int, int]]:
    """Runs a stand-in, and gives its TCP and its UDP port."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), type("Handler", (handler,), {"printer": printer}))
    with server, socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))

        def introduce() -> None:
            with suppress(OSError):
                text, sender = udp.recvfrom(100)
                if text == b"M99999" and printer.fault != "no-udp":
                    udp.sendto(json.dumps({"Id": "0" * 32, "Data": {"MainboardID": BOARD}}).encode(), sender)

        threading.Thread(target=introduce, daemon=True).start()
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server.server_port, udp.getsockname()[1]
        printer.over.set()
        server.shutdown()


def send(handler: type[StandIn], printer: Printer, job: Path, *flags: object, key: str = KEY, proxy: str = "") -> Run:
    """Sends a job to a stand-in. Only one that never answers gets a short time limit."""
    seconds = 1 if printer.fault in ("stalls", "silent", "chatters") else 60
    with serving(handler, printer) as (port, udp_port):
        to = f"{handler.__name__.lower()}://127.0.0.1:{port}"
        words = [LAYERC, "send", job, "--to", to, "--udp-port", udp_port, "--timeout", seconds, *flags]
        proxies = dict.fromkeys(["http_proxy", "HTTP_PROXY", "ALL_PROXY"], proxy) | {"no_proxy": "", "NO_PROXY": ""}
        environment = {**os.environ, **proxies, "LAYERC_PRINTER_KEY": key}
        return subprocess.run(
            [str(word) for word in words], capture_output=True, text=True, check=False, env=environment
        )


def main(scratch: Path) -> None:
    """Runs every case."""
    tally = Tally()
    for preset in ["elegoo-mars-5", "prusa-sl1s", "png-stack"]:
        layerc(
            "compile", ROOT / "fixtures/bracket.stl", "-m", preset, "--scale", 0.05, "--as-is", "-o", scratch / preset
        )
    goo, sl1s = scratch / "elegoo-mars-5/bracket.goo", scratch / "prusa-sl1s/bracket.sl1s"
    large = scratch / "large.goo"
    large.write_bytes(random.Random(1).randbytes(2 * 2**20 + 1))
    (scratch / "key").write_text(f"{KEY}\r\n", encoding="utf-16")

    def arrives(what: str, handler: type[StandIn], printer: Printer, file: Path, *flags: object, **more: str) -> None:
        run = send(handler, printer, file if file == large else file.parent, *flags, **more)
        holds = run.returncode == 0 and printer.files == {file.name: file.read_bytes()} and "sent 100%" in run.stderr
        holds &= printer.started == [file.name] * ("--start" in flags) and KEY not in run.stdout + run.stderr
        tally.expect(holds, f"{handler.__name__} {what}" + ("" if holds else f": {run.stderr}"))

    def fails(text: str, handler: type[StandIn], printer: Printer, file: Path, *flags: object, **more: str) -> None:
        run = send(handler, printer, file, "--start", *flags, **more)
        holds = (
            run.returncode == 2 and text in run.stderr and not printer.started and KEY not in run.stdout + run.stderr
        )
        holds &= not printer.files or "nothing was sent" not in run.stderr
        tally.expect(holds, f"{handler.__name__} {printer.fault}: {run.stderr.strip().splitlines()[-1:]}")

    arrives("uploads, and does not start", Sdcp, Printer(), goo)
    arrives("starts, with no answer by UDP", Sdcp, Printer("no-udp"), goo, "--start")
    arrives("takes several packets", Sdcp, Printer(), large, "--unchecked")
    fails("4098 × 2560 pixels", Sdcp, Printer(resolution="8520x4320"), goo)
    fails("this is the Mars 5 Ultra", Sdcp, Printer(model="Mars 5 Ultra"), goo)
    fails("--unchecked", Sdcp, Printer(), large)
    for stack in ["png-stack", "png-stack/bracket.layers.csv"]:
        fails("stack of images", Sdcp, Printer(), scratch / stack)
    (scratch / "two").mkdir()
    for file in [goo, sl1s]:
        (scratch / "two" / file.name).write_bytes(file.read_bytes())
    fails("several jobs", Sdcp, Printer(), scratch / "two")
    for fault, text in [
        ("busy", "busy"),
        ("damages", "MD5"),
        ("refuses-start", "another model"),
        ("chatters", "within 1 s"),
    ]:
        fails(text, Sdcp, Printer(fault), goo)
    for fault, text in [("drops", "connection"), ("stalls", "within 1 s")]:
        fails(text, Sdcp, broken := Printer(fault), large, "--unchecked")
        fails(text, PrusaLink, Printer(fault, "5.1.1"), large, "--unchecked")
    tally.expect(255 in broken.commands, "a transfer that broke off is ended")

    arrives("by digest, and does not start", PrusaLink, digest := Printer(model="5.1.1"), sl1s)
    tally.expect(all(KEY not in request for request in digest.requests), "a password does not cross the network")
    arrives(
        "by a key in a file",
        PrusaLink,
        Printer(model="5.1.1", auth="key"),
        sl1s,
        "--start",
        "--key-file",
        scratch / "key",
        key="",
    )
    arrives("renews its nonce during a long upload", PrusaLink, Printer(), large, "--unchecked")
    arrives("by form", PrusaLink, Printer("old", "5.1.1"), sl1s)
    arrives("by form, and starts", PrusaLink, Printer("old", "5.1.1", job_state="Operational"), sl1s, "--start")
    fails("busy (Printing)", PrusaLink, Printer("old", "5.1.1", job_state="Printing"), sl1s)
    run = send(PrusaLink, Printer("old", "5.1.1"), sl1s, "--start")
    tally.expect(run.returncode == 0 and "whether it is busy" in run.stderr, "a state that is not told is warned of")
    for model in ["5.1.0", "1.3.1"]:
        fails("does not take .sl1s", PrusaLink, Printer(model=model), sl1s)
    fails("LAYERC_PRINTER_KEY", PrusaLink, Printer(), sl1s, key="")
    fails("refused the key", PrusaLink, Printer(), sl1s, key="wrong")
    for fault, text in [("busy", "busy"), ("silent", "within 1 s"), ("echoes", "(key) is in use")]:
        fails(text, PrusaLink, Printer(fault, "5.1.1"), sl1s)
    with serving(PrusaLink, bystander := Printer()) as (port, _):
        fails("redirects", PrusaLink, Printer(auth="key", elsewhere=f"http://127.0.0.1:{port}/api/version"), sl1s)
        arrives("passes a proxy by", PrusaLink, Printer(model="5.1.1"), sl1s, proxy=f"http://127.0.0.1:{port}")
    tally.expect(not bystander.requests, "nothing reaches a proxy, or the target of a redirect")
    tally.finish()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
