"""Past its backlog a replica refuses at once, loses nothing, and recovers."""

import socket
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack

from edgesleep.server import uploading
from tests.server.phone import JSON, signed_in, start, upload
from tests.server.postgres import until
from tests.server.postgres_replicas import ok


def test_requests_past_the_backlog_are_refused_unread_and_taken_later(database, monkeypatch):
    begun, push = [], uploading.push
    monkeypatch.setattr(uploading, "push", lambda *given: begun.append(1) or push(*given))
    with signed_in(database, backlog=2) as phone, ThreadPoolExecutor(3) as pool:
        nights = [start(phone) for _ in range(3)]
        with database.write():  # so that no upload can end
            sent = {pool.submit(upload, phone, night, 1, 0, 60): night for night in nights[:2]}
            until(lambda: len(begun) == 2)
            refused = upload(phone, nights[2], 1, 0, 60)
            assert (refused.status_code, refused.json()["status"]) == (503, 503)
            assert 2 <= int(refused.headers["retry-after"]) <= 10
            assert phone.post(f"{nights[2]}/batches", content="{", headers=JSON).status_code == 503
            assert phone.get("/v1/nights").status_code == 503
            assert phone.get("/healthz").status_code == 200
        first, second = (ok(reply.result()) for reply in as_completed(sent))
        assert first == second == ok(upload(phone, nights[2], 1, 0, 60))


def test_slow_bodies_and_refusals_take_no_place_in_the_backlog(database):
    with signed_in(database, backlog=1) as phone, ExitStack() as stack:
        night = start(phone)
        for path in (f"{night}/batches", "/v1/nights"):
            slow = stack.enter_context(socket.create_connection(("127.0.0.1", phone.base_url.port), 30))
            head = f"POST {path} HTTP/1.1\r\nHost: x\r\nAuthorization: {phone.headers['authorization']}\r\n"
            slow.sendall(f"{head}Content-Length: 100\r\nExpect: 100-continue\r\n\r\n".encode())
            assert slow.recv(100).startswith(b"HTTP/1.1 100")  # the server now waits for the body
        assert phone.post(f"{night}/batches", content="{", headers=JSON).status_code == 422
        assert phone.get(night, headers={"authorization": "Bearer wrong"}).status_code == 401
        ok(upload(phone, night, 1, 0, 60))
