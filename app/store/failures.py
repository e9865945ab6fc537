"""What an error from Redis means, and how to say it."""

import re

from redis import exceptions

_CODES = {
    exceptions.OutOfMemoryError: "OOM",
    exceptions.ReadOnlyError: "READONLY",
    exceptions.MasterDownError: "MASTERDOWN",
    exceptions.ClusterDownError: "CLUSTERDOWN",
    exceptions.BusyLoadingError: "LOADING",
    exceptions.AuthenticationError: "WRONGPASS",
    exceptions.NoPermissionError: "NOPERM",
}
# Before Redis 7, an error inside a script has its code in the middle: "@user_script: 11: -OOM command not…".
_CODE_IN_TEXT = re.compile(r"(?:^-?|: -)([A-Z]{3,}) ")
_MISSING_COMMAND = re.compile(r"unknown (\w+ )?command|ACL failure|no permissions|script can't (run|access)", re.I)
_AGAIN = "send this again shortly. That is safe for observations that have times or an Idempotency-Key"
_REASONS = {
    "OOM": "Redis is out of memory; delete streams or give it more, then send this again",
    "READONLY": f"Redis is a read-only replica; unless it is failing over, give its master's address, and {_AGAIN}",
    "MASTERDOWN": f"Redis is a replica that has lost its master; {_AGAIN}",
    "CLUSTERDOWN": f"the Redis cluster is down; {_AGAIN}",
    "LOADING": f"Redis is loading its data; {_AGAIN}",
    "MISCONF": "Redis takes no writes, because it cannot save to its disk (MISCONF); see its log, then send this again",
    "NOREPLICAS": f"Redis takes no writes, because too few replicas follow it (min-replicas-to-write); {_AGAIN}",
    "BUSY": f"Redis is busy with a script; {_AGAIN}",
    "WRONGPASS": "Redis refuses the service's password; correct WALKWATCH_REDIS_URL",
    "WRONGTYPE": "one of walkwatch's keys in Redis has been replaced by another type; let nothing else use its prefix",
}
WRONG_SERVER = frozenset({"READONLY", "MASTERDOWN", "CLUSTERDOWN"})
"""The command has not run, and another server may take it."""
UNFIT_SERVER = WRONG_SERVER | {"NOREPLICAS", "MISCONF", "OOM"}
"""The server may have been replaced, though it keeps its connections open."""


def error_code(error: BaseException) -> str:
    """Redis's own word for the error, such as READONLY, or "" if it has none."""
    for kind, code in _CODES.items():
        if isinstance(error, kind) or isinstance(error.__cause__, kind):
            return code
    found = _CODE_IN_TEXT.search(str(error)) if isinstance(error, exceptions.ResponseError) else None
    return found[1] if found else ""


def is_missing_command(message: str) -> bool:
    """Whether the error says that the server lacks a command, or forbids it to this user."""
    return _MISSING_COMMAND.search(message) is not None


def explain(error: BaseException) -> str:
    """The cause and its cure, for a reply. It never repeats the error, which may hold addresses and keys."""
    if reason := _REASONS.get(error_code(error)):
        return reason
    if is_missing_command(str(error)):
        return "Redis lacks or forbids a command or key that walkwatch needs; the service's log says which"
    return f"Redis is unavailable; {_AGAIN}"
