import net from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { mskToken } from "../../plugins/common/kafka/client/msk-iam.js";
import { refusal, run } from "../support/daemon.js";

const args = ["--dry-run", "-c", "fluent.conf"];

test.each([
  ["kafka2", "brokers a:b", "where host:port is expected"],
  ["kafka2", "username u", "must be set together"],
  ["kafka2", "username u\npassword p", "SASL needs TLS"],
  ["kafka2", "principal p", "Kerberos"],
  ["kafka2", "compression_codec brotli", "must be one of"],
  ["kafka2", "idempotent true\nrequired_acks 1", "required_acks -1"],
  ["kafka_buffered", "zookeeper localhost:2181", "ZooKeeper"],
  ["rdkafka2", 'rdkafka_options {"sasl.mechanism":"GSSAPI"}', "cannot be GSSAPI"],
  ["rdkafka2", 'rdkafka_options {"security.protocol":"sasl_ssl"}', "no user is set"],
])("%s refuses %j", async (type, params, reason) => {
  expect(await refusal(`<match a>\n@type ${type}\ndefault_topic t\n${params}\n</match>`, { args })).toContain(reason);
});

test("a peer that is silent or is no broker is named, and the daemon still stops", async () => {
  const answers = { silent: "", web: "HTTP/1.1 400 Bad Request\r\n\r\n", short: "\0\0\0\0" };
  const sources = Object.entries(answers).map(async ([id, answer]) => {
    const server = net.createServer((socket) => socket.on("error", () => {}).once("data", () => socket.write(answer)));
    onTestFinished(() => void server.close());
    await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
    const params = `brokers 127.0.0.1:${server.address().port}\nconsumer_group g\ntopics t\nconnect_timeout 1`;
    return `<source>\n@type kafka_group\n@id ${id}\n${params}\n</source>\n`;
  });
  const daemon = await run((await Promise.all(sources)).join(""));
  await daemon.logged(/\[silent\].*waited 1 s in vain for the connection/);
  await daemon.logged(/\[web\].*not in Kafka's protocol/);
  await daemon.logged(/\[short\].*not in Kafka's protocol/);
  daemon.signal("SIGTERM");
  expect(await daemon.ended()).toBe(0);
});

test("the signature for Amazon MSK is the one that ruby-kafka makes", () => {
  const keys = { accessKeyId: "id", secretAccessKey: "secret", sessionToken: "a+b/c=" };
  expect(mskToken("b-1.example", "eu-west-1", keys, new Date("2024-01-02T03:04:05Z"))).toMatchObject({
    action: "kafka-cluster:Connect",
    "x-amz-security-token": "a+b/c=",
    "x-amz-signature": "a1920a8e876a239cd947bab0205a15523cf7a216542a4773ebea613b966a354b",
  });
});
