import pytest

from app.cli.service_options import read_settings
from app.errors import Invalid
from app.settings import Settings


def link_variables(service):
    """What Kubernetes sets for a Service of this name, and Docker for a link."""
    address, port = "tcp://10.96.0.7:6379", "PORT_6379_TCP"
    values = {"SERVICE_HOST": "10.96.0.7", "SERVICE_PORT": "6379", "SERVICE_PORT_HTTP": "6379", "PORT": address}
    values |= {port: address, f"{port}_PROTO": "tcp", f"{port}_PORT": "6379", f"{port}_ADDR": "10.96.0.7"}
    values |= {"NAME": f"/web/{service}", "ENV_WALKWATCH_PORT": "9"}
    return {f"{service.upper()}_{name}": value for name, value in values.items()}


def test_no_service_s_link_variables_change_a_setting(monkeypatch):
    plain = Settings()
    for service in ("walkwatch", "walkwatch_redis", *(f"walkwatch_{name}" for name in Settings.model_fields)):
        for name, value in link_variables(service).items():
            monkeypatch.setenv(name, value)
    assert read_settings() == plain
    assert read_settings(port=9).port == 9
    monkeypatch.setenv("WALKWATCH_PORT", "udp://[fd00::7]:8089")
    assert read_settings() == plain


@pytest.mark.parametrize("port", ["http://localhost:8000", "tcp://", "eighty", "70000"])
def test_a_wrong_port_is_still_an_error(monkeypatch, port):
    monkeypatch.setenv("WALKWATCH_PORT", port)
    with pytest.raises(Invalid, match="WALKWATCH_PORT"):
        read_settings()
