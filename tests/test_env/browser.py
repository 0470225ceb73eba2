"""Opens a report in headless Chromium, serving Leaflet and the tiles itself."""

import html
import io
import json
import os
import re
import shutil
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from PIL import Image

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
LEAFLET = Path(os.environ.get("DBS_LEAFLET", "/usr/share/javascript/leaflet"))
FLAGS = [
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
    "--disable-background-networking", "--disable-component-update", "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--window-size=1000,800",
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
]  # fmt: skip
MARKUP = "</script><img src=x onerror=window.ran=1>{{7*7}}`${window.ran=1}`<!--"

needs_browser = pytest.mark.skipif(
    not (CHROMIUM and (LEAFLET / "leaflet.js").exists()), reason="needs Chromium and Leaflet"
)


def browse(path, probe, action="--dump-dom", online=True):
    """What the script `probe` leaves in a <pre id="seen">, and the paths that were asked for."""
    folder = "/" if online else "/missing/"
    page = re.sub(r"https://[^\"]*/dist/(leaflet\.\w+)", rf"{folder}\1", path.read_text())
    page = re.sub(r'"https://[^"]*\{z\}[^"]*"', '"/tiles/{z}/{x}/{y}"', page)
    page = page.replace("<head>", f"<head><script>{probe}</script>", 1)
    tile, asked = io.BytesIO(), []
    Image.new("RGB", (256, 256), "wheat").save(tile, "png")
    files = {
        "/": ("text/html", page.encode()),
        "/leaflet.js": ("text/javascript", (LEAFLET / "leaflet.js").read_bytes()),
        "/leaflet.css": ("text/css", (LEAFLET / "leaflet.css").read_bytes()),
    }

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            kind, content = files.get(self.path, ("image/png", tile.getvalue()))
            self.send_response(404 if self.path.startswith("/missing/") else 200)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Security-Policy", "default-src 'self' 'unsafe-inline' data:")
            self.end_headers()
            self.wfile.write(content)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        profile, address = path.with_suffix(".profile"), f"http://127.0.0.1:{server.server_port}/"
        command = [CHROMIUM, *FLAGS, f"--user-data-dir={profile}", action, address]
        try:
            shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
        finally:
            server.shutdown()
    seen = re.search(r'<pre id="seen"[^>]*>(\{.*)</pre>', shown.stdout)
    return seen and json.loads(html.unescape(seen[1])), asked
