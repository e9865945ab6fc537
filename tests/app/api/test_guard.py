import asyncio
import re

import pytest

from app.cli.serve import _check_is_guarded
from app.errors import Invalid
from app.settings import Settings
from tests.servers import eventually

MASTER = "a-long-master-key-for-tests"
OPEN_ROUTES = {"/healthz", "/readyz", "/ping", "/health"}


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def new_key(api, *scopes, using=MASTER):
    return api.post("/v1/keys", json={"scopes": list(scopes)}, headers=bearer(using)).json()


def scope_of(method, path):
    if path.startswith(("/v1/keys", "/v1/webhooks", "/v1/rules")):
        return "admin"
    return "read" if method == "get" or path.endswith(("/replay", "/design", "/read")) else "write"


def test_every_route_needs_its_scope(start_service):
    api = start_service(api_key=MASTER)
    keys = {scope: new_key(api, scope)["key"] for scope in ("read", "write", "admin")}
    paths = api.get("/openapi.json").json()["paths"]
    routes = [(method, path, entry) for path in paths.keys() - OPEN_ROUTES for method, entry in paths[path].items()]
    assert len(routes) > 25
    for method, path, entry in routes:
        url, needed = re.sub(r"{\w+}", "x", path), scope_of(method, path)
        assert entry["security"] == [{"key": [needed]}]
        for headers in ({}, bearer("wrong")):
            assert api.request(method, url, headers=headers).status_code == 401, (method, path)
        for scope, key in keys.items():
            status = api.request(method, url, headers=bearer(key)).status_code
            assert status == 403 if scope not in (needed, "admin") else status not in (401, 403, 500), (
                method,
                path,
                scope,
            )
    assert all(api.get(path).is_success for path in OPEN_ROUTES)


def test_the_first_key_locks_every_replica_and_is_stored_hashed(start_service, shared_redis, prefix):
    api, other = start_service(), start_service()
    assert other.get("/v1/streams").is_success
    assert "admin scope" in new_key(api, "read")["detail"]
    admin = new_key(api, "admin")
    assert api.get("/v1/streams").status_code == 401
    eventually(lambda: other.get("/v1/streams").status_code == 401)
    assert admin["key"].encode() not in b"".join(shared_redis.client.hvals(f"{prefix}:v1:keys"))

    reader, headers = new_key(api, "read", using=admin["key"]), bearer(admin["key"])
    assert other.get("/v1/streams", headers=bearer(reader["key"])).is_success
    assert admin["key"] not in api.get("/v1/keys", headers=headers).text
    assert api.delete(f"/v1/keys/{admin['id']}", headers=headers).status_code == 409
    api.delete(f"/v1/keys/{reader['id']}", headers=headers)
    eventually(lambda: other.get("/v1/streams", headers=bearer(reader["key"])).status_code == 401)


def test_a_key_is_taken_as_each_kind_of_sender_gives_it(start_service):
    api = start_service(api_key=MASTER)
    for options in (
        {"headers": {"Authorization": f"Token {MASTER}"}},
        {"headers": {"X-API-Key": MASTER}},
        {"auth": ("me", MASTER)},
    ):
        assert api.get("/v1/streams", **options).is_success
    assert api.get("/v1/streams", headers={"Authorization": b"Basic \xff"}).status_code == 401


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://evil.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "evil.example"},
        {"Host": "localhost.evil.example:8000", "Origin": "http://localhost.evil.example:8000"},
    ],
    ids=str,
)
def test_a_foreign_page_cannot_drive_it(api, headers):
    assert api.post("/v1/streams/s/observations", content="[1]", headers=headers).status_code == 403
    assert api.get("/v1/streams", headers=headers).status_code == 403
    assert api.get("/v1/streams").json()["items"] == []


def test_its_own_pages_and_named_hosts_can(start_service):
    api = start_service(allowed_hosts="watch.internal")
    for host in ("localhost:8000", "[::1]:8000", "watch.internal"):
        assert api.get("/v1/streams", headers={"Host": host, "Origin": f"http://{host}"}).is_success


def test_beyond_loopback_it_starts_only_with_a_key_or_when_told_to(api):
    def starts(**settings):
        exposed = Settings(
            host="0.0.0.0", redis_url=api.settings.redis_url, key_prefix=api.settings.key_prefix, **settings
        )
        asyncio.run(_check_is_guarded(exposed))

    with pytest.raises(Invalid, match=r"WALKWATCH_API_KEY.*--allow-no-key"):
        starts()
    starts(api_key=MASTER)
    starts(allow_no_key=True)
    new_key(api, "admin")
    starts()
