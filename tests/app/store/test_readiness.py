import random
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from redis.exceptions import ResponseError

import app.store
from app.store import embedded
from app.store.failures import explain
from app.store.requirements import NEEDED_COMMANDS
from tests.gauges import metric
from tests.proxies import LossyProxy
from tests.servers import RedisServer, eventually, free_port

ROUTE = "/v1/streams/s/observations"


def fail_to_save(server, folder):
    (folder / "dump.rdb").mkdir()
    server.client.config_set("save", "3600 1")
    server.client.bgsave()
    eventually(lambda: server.client.info("persistence")["rdb_last_bgsave_status"] == "err")


def test_readiness_means_that_a_commit_would_succeed(start_service, running, tmp_path):
    server = running(RedisServer(tmp_path))
    api, setting, follow = start_service(redis_url=server.url), server.client.config_set, server.client.replicaof
    faults = {
        "read-only replica": (lambda: follow("127.0.0.1", free_port()), lambda: follow("NO", "ONE")),
        "out of memory": (lambda: setting("maxmemory", 1), lambda: setting("maxmemory", 0)),
        "too few replicas": (lambda: setting("min-replicas-to-write", 1), lambda: setting("min-replicas-to-write", 0)),
        "cannot save": (lambda: fail_to_save(server, tmp_path), lambda: setting("save", "")),
    }
    if server.client.info()["redis_version"].startswith("5."):
        # It lets scripts write regardless.
        del faults["too few replicas"]
    api.post(ROUTE, json=[0]).raise_for_status()
    for count, (cause, (start, end)) in enumerate(faults.items(), 1):
        start()
        for reply in (api.get("/readyz"), api.post(ROUTE, json=[1])):
            assert (reply.status_code, cause in reply.json()["detail"]) == (503, True), reply.text
        assert (metric(api, "store_up"), metric(api, "streams")) == (0, 1)
        assert api.get("/v1/streams/s").json()["count"] == count
        end()
        assert (api.get("/readyz").json(), metric(api, "store_up")) == ({"status": "ok"}, 1)
        assert api.post(ROUTE, json=[1]).json()["count"] == count + 1
    changes = server.client.info("persistence")["rdb_changes_since_last_save"]
    api.get("/readyz")
    assert server.client.info("persistence")["rdb_changes_since_last_save"] == changes
    assert not server.client.keys("*scratch")


def test_a_server_that_is_loading_or_hangs_is_not_ready(start_service, running, tmp_path, monkeypatch):
    slow_loading = ("--key-load-delay", "30000", "--loading-process-events-interval-bytes", "1024")
    try:
        server = running(RedisServer(tmp_path, *slow_loading))
    except ChildProcessError:
        pytest.skip("only Redis 7 or later can be made to load slowly")
    server.client.mset({str(number): random.Random(number).randbytes(1_500) for number in range(2_000)})
    server.client.save()
    api = start_service(redis_url=server.url)
    assert metric(api, "store_up") == 1
    with monkeypatch.context() as patch:
        patch.setattr("app.api.health._SECONDS_TO_ANSWER", 0.2)
        server.process.send_signal(signal.SIGSTOP)
        assert "has not answered" in api.get("/readyz").json()["detail"]
        assert metric(api, "store_up") == 0
    server.kill()
    server.process = subprocess.Popen(server.process.args, stdout=subprocess.DEVNULL)
    eventually(lambda: "loading" in api.get("/readyz").json()["detail"])


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        ("Error running script (call to f_1): @user_script:2: @user_script: 2: -OOM command not allowed", "memory"),
        ("@user_script: 11: -READONLY You can't write against a read only replica.", "read-only"),
        ("Error running script (call to f_1): @user_script:2: Script attempted to access", "unavailable"),
    ],
)
def test_errors_inside_scripts_are_understood_as_redis_6_words_them(error, cause):
    assert cause in explain(ResponseError(error))


def test_a_server_that_is_too_old_is_named_at_the_start(start_service, running, own_redis, caplog):
    proxy = running(LossyProxy(own_redis.port))
    proxy.alter = lambda reply: re.sub(rb"redis_version:\d", b"redis_version:4", reply)
    api = start_service(redis_url=f"redis://127.0.0.1:{proxy.port}")
    eventually(lambda: "needs Redis 5.0 or later, and this is 4." in caplog.text)
    for reply in (api.get("/readyz"), api.post(ROUTE, json=[1])):
        assert (reply.status_code, "needs Redis 5.0" in reply.json()["detail"]) == (503, True)


def test_missing_commands_are_named_before_anything_is_written(start_service, running, tmp_path):
    server = running(RedisServer(tmp_path, "--rename-command", "XADD", "", "--rename-command", "INFO", ""))
    api = start_service(redis_url=server.url)
    for reply in (api.get("/readyz"), api.post(ROUTE, json=[1])):
        assert (reply.status_code, "needs: XADD;" in reply.json()["detail"]) == (503, True)
    assert not server.client.keys("*stream*")


def test_an_acl_needs_only_the_listed_commands(start_service, own_redis):
    if own_redis.client.info()["redis_version"].startswith("5."):
        pytest.skip("this server has no ACLs")
    allow = [f"+{line.split()[0]}" for line in NEEDED_COMMANDS if not line.startswith("ZCOUNT")]
    own_redis.client.execute_command("ACL", "SETUSER", "w", "on", ">p", "~test-*", "+eval", "+evalsha", *allow)
    api = start_service(redis_url=own_redis.url.replace("//", "//w:p@"))
    assert "needs: ZCOUNT;" in api.get("/readyz").json()["detail"]
    own_redis.client.execute_command("ACL", "SETUSER", "w", "+zcount")
    assert api.post(ROUTE, json=[1]).is_success
    assert (metric(api, "store_up"), metric(api, "outbox_depth")) == (1, 0)


def test_the_list_has_every_command_and_only_the_store_sends_any(own_redis):
    store = Path(app.store.__file__).parent
    known = {name.upper() for name in own_redis.client.command()}
    # Backups, the embedded server and discovery have commands of their own.
    apart = ("copying", "dump", "embedded", "discovery", "failures")
    sources = [path.read_text() for path in (*store.glob("*.py"), *store.glob("scripts/*")) if path.stem not in apart]
    sent = set(re.findall(r"""["']([A-Z]+)["']""", "".join(sources))) & known
    assert sent - {"EVAL", "EVALSHA", "ASKING", "INFO", "CONFIG"} == {line.split()[0] for line in NEEDED_COMMANDS}
    for path in store.parent.rglob("*.py"):
        assert store in path.parents or not re.search(r"connection\.(call|run|ask)\(", path.read_text()), path


@pytest.mark.parametrize(
    ("options", "warnings"),
    [
        ("--appendonly yes --maxmemory-policy allkeys-lru", []),
        ("--appendonly yes --maxmemory 1gb --maxmemory-policy allkeys-lru", ["drops streams"]),
        ("--maxmemory 1gb --maxmemory-policy volatile-lru", ["drops idempotency receipts", "loses everything"]),
        ("--rename-command CONFIG hidden", ["since its last snapshot"]),
    ],
)
def test_settings_that_risk_data_are_warned_of_once(start_service, running, tmp_path, caplog, options, warnings):
    api = start_service(redis_url=running(RedisServer(tmp_path, *options.split())).url)
    assert api.get("/readyz").is_success
    assert api.post(ROUTE, json=[1]).is_success
    # Others may log too, such as asyncio when an earlier test's garbage is collected.
    logged = [record.getMessage() for record in caplog.records if record.name.startswith("walkwatch")]
    assert len(logged) == len(warnings)
    assert all(warning in message for warning, message in zip(warnings, logged, strict=True))


def test_the_embedded_store_s_keeper_outlasts_a_start_that_fails(tmp_path, caplog):
    with embedded.EmbeddedServer(tmp_path / ("long" * 30)) as server:
        (log := server.folder / "valkey.log").unlink()
        log.mkdir()
        shutil.rmtree(server.socket.parent)
        server._process.kill()
        eventually(lambda: "Is a directory" in caplog.text and server.socket.parent.exists())
        log.rmdir()
        eventually(server.is_running)
    shutil.rmtree(server.socket.parent)
