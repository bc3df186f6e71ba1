"""A hub on the loopback interface that serves one folder, with faults on request."""

import hashlib
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from huggingface_hub import constants, file_download, hf_hub_url, utils

LARGE = (".safetensors", ".onnx")


def forget_sessions():
    """Older clients decide whether they are offline when they make a session."""
    getattr(utils, "reset_sessions", lambda: None)()


class Hub(ThreadingHTTPServer):
    """`commits` maps each commit to its folder. The last is the main branch's."""

    def __init__(self, monkeypatch, cache):
        super().__init__(("127.0.0.1", 0), Handler)
        self.commits, self.sent = {}, []  # each GET of a file, with its first byte
        self.allowance = float("inf")  # bytes of large files, after which connections are cut
        self.lists, self.resumes, self.is_down, self.spoils = True, True, False, False
        address = f"http://127.0.0.1:{self.server_port}"
        template = address + "/{repo_id}/resolve/{revision}/{filename}"
        monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
        monkeypatch.setattr(constants, "HF_HUB_CACHE", str(cache))
        monkeypatch.setattr(constants, "ENDPOINT", address)
        for module in (constants, file_download):  # older clients keep a copy
            monkeypatch.setattr(module, "HUGGINGFACE_CO_URL_TEMPLATE", template, raising=False)
        assert hf_hub_url("a/b", "c").startswith(address), "requests would reach the real hub"
        monkeypatch.setattr("huggingface_hub.hf_api.api.endpoint", address)
        monkeypatch.setattr(constants, "HF_HUB_DISABLE_IMPLICIT_TOKEN", True)
        monkeypatch.setattr(constants, "HF_HUB_DISABLE_TELEMETRY", True)
        forget_sessions()
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def shutdown(self):
        super().shutdown()
        forget_sessions()

    def publish(self, folder):
        commit = f"{len(self.commits) + 1:040x}"
        self.commits[commit] = folder
        return commit


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        hub, path = self.server, self.path.partition("?")[0]
        revision, _, name = path.partition("/resolve/")[2].partition("/")
        revision = revision or path.partition("/revision/")[2]
        commit = revision if revision in hub.commits else next(reversed(hub.commits))
        folder = hub.commits[commit]
        if hub.is_down or not ((folder / name).is_file() if name else hub.lists):
            return self.send_error(403)
        if not name:
            files = [{"rfilename": str(each.relative_to(folder))} for each in folder.rglob("*.*")]
            return self.answer(json.dumps({"id": "a/b", "sha": commit, "siblings": files}).encode())
        body = (folder / name).read_bytes()
        etag = (hashlib.sha256 if name.endswith(LARGE) else hashlib.sha1)(body).hexdigest()
        start = int(self.headers.get("Range", "bytes=0-")[6:-1]) if hub.resumes else 0
        most = len(body)
        if self.command == "GET":
            hub.sent.append((name, start))
            if name.endswith(LARGE):
                most = min(most - start, hub.allowance)
                hub.allowance -= most
                body = body[::-1] if hub.spoils else body
        headers = {"ETag": f'"{etag}"', "X-Repo-Commit": commit}
        self.answer(body[start:], 206 if start else 200, most, headers)

    do_HEAD = do_GET

    def answer(self, body, status=200, most=None, headers=None):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **(headers or {})}.items():
            self.send_header(name, str(value))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body[:most])

    def log_message(self, *arguments):
        pass
