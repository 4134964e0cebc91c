import asyncio
import subprocess
import time

import aiomqtt
import pytest

from monitor.config.network import MqttConfig
from monitor.mqtt.connection import Broker, connect
from monitor.mqtt.embedded import embedded_broker
from monitor.mqtt.link import topic_level
from tests.monitor.processes import program, until

PASSWORD = "correct-horse-battery"


async def exchange(broker):
    async with connect(broker) as connection:
        await connection.subscribe("test")
        await connection.publish("test", "hello")
        return connection.v5, (await connection.receive())[0].payload


def test_a_message_comes_again_until_it_is_acknowledged(mosquitto):
    broker = Broker(mosquitto().start().url)

    async def heard(sent, acknowledge):
        async with connect(broker, "session") as connection:
            await connection.subscribe("test")
            await connection.publish("test", sent)
            batch = await connection.receive()
            while batch[-1].payload != sent.encode():
                batch += await connection.receive()
            connection.acknowledge(batch if acknowledge else [])
            await connection.publish("elsewhere", "so that the acknowledgements have gone out")
            return [message.payload for message in batch]

    assert asyncio.run(heard("a", acknowledge=False)) == [b"a"]
    assert asyncio.run(heard("b", acknowledge=True)) == [b"a", b"b"]
    assert asyncio.run(heard("c", acknowledge=True)) == [b"c"]


def test_a_cancellation_is_never_lost_however_it_falls_among_the_brokers_answers(mosquitto):
    broker = Broker(mosquitto("allow_anonymous true\nset_tcp_nodelay true").start().url)

    async def talk(started):
        async with connect(broker) as connection:
            started.set()
            for _ in range(20):
                await connection.subscribe("test")
                await connection.publish("elsewhere", "hello")

    async def cancelled_after(turns):
        task = asyncio.create_task(talk(started := asyncio.Event()))
        await started.wait()
        for _ in range(turns):
            time.sleep(0.002)  # so that the broker's answer is there at the loop's next turn
            await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task])
        return task.cancelled()

    assert [turns for turns in range(16) if not asyncio.run(cancelled_after(turns))] == []


def test_a_broker_without_mqtt_5_is_spoken_to_in_3():
    async def run():
        async with embedded_broker(0) as url:
            return await exchange(Broker(url))

    assert asyncio.run(run()) == (False, b"hello")


def test_names_cannot_add_levels_or_wildcards_to_a_topic():
    assert topic_level("a/b+#% é") == "a%2Fb%2B%23%25 é"


@pytest.fixture
def secured(mosquitto, tmp_path):
    """Mosquitto that wants TLS, a client certificate and a password."""

    def certificate(name, *more):
        key = "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"
        files = "-keyout", f"{name}.key", "-out", f"{name}.crt", "-subj", f"/CN={name}"
        command = [program("openssl"), "req", "-x509", *key, *files, *more]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)

    for authority in ("ca", "stranger"):
        certificate(authority, "-addext", "keyUsage=keyCertSign")
    for name in ("server", "client"):
        signed = "-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"
        certificate(name, *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    subprocess.run(
        [program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "risk", PASSWORD], check=True
    )
    files = {
        "cafile": "ca.crt",
        "certfile": "server.crt",
        "keyfile": "server.key",
        "password_file": "users",
    }
    lines = [f"{key} {tmp_path / name}" for key, name in files.items()]
    broker = mosquitto("\n".join([*lines, "require_certificate true"])).start()
    return {
        "url": f"mqtts://risk@127.0.0.1:{broker.port}",
        "ca_file": "ca.crt",
        "cert_file": "client.crt",
        "key_file": "client.key",
    }


def test_the_daemon_connects_with_tls_and_keeps_its_secrets(secured, daemon, tmp_path):
    token = "a-token-of-some-length"
    (tmp_path / "password").write_text(PASSWORD + "\n")
    lines = [
        f'{key} = "{value}"' for key, value in {**secured, "password_file": "password"}.items()
    ]
    book = "[portfolios.core]\nweights.A = 1\n"
    running = daemon(book, mqtt="\n".join(lines), env={"TAILWATCH_HTTP_TOKEN": token}).start()
    until(lambda: "by MQTT 5" in running.log)
    pages = [running.http.get(path).text for path in ("/metrics", "/readyz", "/api/v1/portfolios")]
    running.stop()
    stored = (tmp_path / "tailwatch.duckdb").read_bytes().decode("latin-1")
    assert not [s for s in (PASSWORD, token) for text in (running.log, stored, *pages) if s in text]


@pytest.mark.parametrize(
    ("password", "changes", "cause"),
    [("wrong", {}, "Not authorized"), (PASSWORD, {"ca_file": "stranger.crt"}, "verify failed")],
)
def test_a_wrong_password_or_authority_is_refused_with_its_cause(
    secured, tmp_path, monkeypatch, password, changes, cause
):
    monkeypatch.setenv("TAILWATCH_MQTT_PASSWORD", password)
    config = MqttConfig.model_validate(secured | changes, context={"folder": tmp_path})
    with pytest.raises(aiomqtt.MqttError, match=cause):
        asyncio.run(exchange(Broker.of(config)))
