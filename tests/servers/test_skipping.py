import pytest

from tests.servers import provide, skip_if_unavailable


@pytest.mark.parametrize(("required", "outcome"), [("", pytest.skip), ("1", pytest.fail)])
def test_with_neither_docker_nor_java_the_reason_is_given(monkeypatch, tmp_path, required, outcome):
    monkeypatch.setattr(provide, "docker_runs", lambda: False)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("MARGINSTREAM_REQUIRE_SERVERS", required)
    monkeypatch.delenv("MARGINSTREAM_TEST_KAFKA", raising=False)
    with (
        pytest.raises(
            (pytest.skip.Exception, pytest.fail.Exception), match=r"no Docker .* no java"
        ) as caught,
        skip_if_unavailable(),
        provide.kafka_broker(tmp_path),
    ):
        pass
    assert caught.type is outcome.Exception
