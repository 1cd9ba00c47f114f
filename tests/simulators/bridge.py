"""A real UM-Bridge server, behind a gateway that fails on request."""

import socket
import subprocess
import sys
from contextlib import contextmanager

from tests.support import write

SERVER = """
    import json, pathlib, socket, sys, time, umbridge
    from aiohttp import web

    class Beam(umbridge.Model):
        def get_input_sizes(self, config): return [1, 1]
        def get_output_sizes(self, config): return [2]
        def supports_evaluate(self): return True

        def __call__(self, vectors, config):
            (a,), (b,) = vectors
            if a > 1 and "slow" not in config:
                raise ValueError("diverged")
            time.sleep(config["slow"] if a > 1 else config.get("delay", 0))
            return [[a + config["k"] * b, a * b + config.get("seed", 0)]]

    class Vectors(umbridge.Model):
        # An output vector is a list of [place, shift]: that input value plus the shift.
        def get_input_sizes(self, config): return config["takes"]
        def get_output_sizes(self, config): return [*map(len, config["gives"])]
        def supports_evaluate(self): return True

        def __call__(self, vectors, config):
            given = [*sum(vectors, []), 0]
            return [[given[at] + float(shift) for at, shift in each] for each in config["gives"]]

    @web.middleware
    async def gateway(request, handler):
        # outages.json has a status, or null, for each of the next calls.
        path = pathlib.Path("outages.json")
        if request.path == "/Evaluate" and path.exists() and (left := json.loads(path.read_text())):
            path.write_text(json.dumps(left[1:]))
            if left[0]:
                body = '{"message": "no upstream"}' if left[0] == 503 else "<html>Bad</html>"
                return web.Response(status=left[0], text=body)
        return await handler(request)

    def run_app(app, port, run=web.run_app):  # serve_models would listen on every interface
        app.middlewares.append(gateway)
        run(app, sock=socket.socket(fileno=int(sys.argv[1])))

    web.run_app = run_app
    model = {"beam": Beam, "vectors": Vectors}[sys.argv[3]](sys.argv[3])
    umbridge.serve_models([model], max_workers=int(sys.argv[2]))
"""


@contextmanager
def serving(threads=1, model="beam"):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        command = [sys.executable, write("server.py", SERVER), str(listener.fileno()), str(threads)]
        process = subprocess.Popen([*command, model], pass_fds=[listener.fileno()])
        process.url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    try:
        yield process
    finally:
        process.kill()
        process.wait()
