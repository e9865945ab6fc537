"""A real nginx on loopback, which puts a service under /walkwatch/."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from tests.servers import client_of, eventually, free_port

NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
_DOCS = (Path(__file__).parents[1] / "docs" / "deployment.md").read_text("utf-8")
LOCATIONS = {
    "documented": re.search(r"```nginx\n(.*?)```", _DOCS, re.DOTALL)[1],
    # These two decode the path, and merge its slashes.
    "stripping": "location /walkwatch/ { proxy_pass http://127.0.0.1:8000/; }",
    "decoding": "location /walkwatch/ { proxy_pass http://127.0.0.1:8000/walkwatch/; proxy_http_version 1.1; }",
}


class Nginx:
    def __init__(self, folder):
        self._folder, self._port, self._process = folder, free_port(), None
        self.url = f"http://127.0.0.1:{self._port}/walkwatch"

    def start(self, location, service_port):
        """Gives a client of the service behind it."""
        buffers = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        server = f"listen 127.0.0.1:{self._port};\n{location.replace(':8000', f':{service_port}')}"
        (config := self._folder / "nginx.conf").write_text(
            "daemon off; master_process off; pid nginx.pid; events {}\n"
            f"http {{ access_log off; {buffers} server {{ {server} }} }}"
        )
        self._process = subprocess.Popen([NGINX, "-p", self._folder, "-c", config, "-e", "stderr"])
        client = client_of(self.url)
        eventually(lambda: client.get("/healthz").is_success)
        return client

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()
