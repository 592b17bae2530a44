"""The container's health check: it fails unless the server answers and can read its database."""

import http.client
import os
import sys

link = http.client.HTTPConnection("127.0.0.1", int(os.environ["EDGESLEEP_SERVER_PORT"]), timeout=5)
link.request("GET", "/readyz")
sys.exit(link.getresponse().status != 200)
