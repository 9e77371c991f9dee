// librdkafka's mock cluster, which lives inside a kcat process. It makes topics on demand, with four partitions.
import { spawn } from "node:child_process";
import { onTestFinished } from "vitest";
import { eventually } from "../../support/daemon.js";

function kcat(args: string[], input = ""): Promise<string> {
  return new Promise((resolve, reject) => {
    const child = spawn("kcat", args, { timeout: 30_000 });
    let [output, errors] = ["", ""];
    child.stdout.setEncoding("utf8").on("data", (text) => (output += text));
    child.stderr.on("data", (text) => (errors += text));
    child.on("error", reject).on("close", (code) => (code === 0 ? resolve(output) : reject(new Error(errors))));
    child.stdin.on("error", () => {}).end(input);
  });
}

export async function mockCluster(size = 3) {
  const host = spawn("kcat", ["-b", "127.0.0.1", "-X", `test.mock.num.brokers=${size}`, "-P", "-t", "idle"]);
  onTestFinished(() => void host.kill("SIGKILL"));
  let said = "";
  host.stderr.on("data", (text) => (said += text));
  await eventually(() => /replaced with \S+\s/.test(said), "the mock cluster");
  const brokers = /replaced with (\S+)/.exec(said)[1];
  const read = async (topic: string) => {
    const output = await kcat([
      "-b",
      brokers,
      "-C",
      "-t",
      topic,
      "-eqJ",
      "-X",
      "check.crcs=true",
      "-X",
      "fetch.wait.max.ms=20",
    ]);
    return output.split("\n").flatMap((line) => (line ? JSON.parse(line) : []));
  };
  return {
    brokers,
    ports: brokers.split(",").map((broker) => Number(broker.split(":")[1])),
    produce: (topic: string, lines: string[], ...args: string[]) =>
      kcat(["-b", brokers, "-P", "-t", topic, ...args], `${lines.join("\n")}\n`),
    read,
    /** A topic's messages as librdkafka reads them, once there are at least `count`. */
    async messages(topic: string, count: number) {
      let all = [];
      await eventually(
        async () => {
          all = await read(topic);
          return all.length >= count;
        },
        () => `${count} messages in ${topic}, which has ${all.length}`,
      );
      return all;
    },
  };
}

export const numbered = (count: number, first = 0) => Array.from({ length: count }, (_, i) => ({ n: first + i }));
export const numbersOf = (records: { n: number }[]) => records.map(({ n }) => n).sort((a, b) => a - b);
export const payloads = (messages: { payload: string }[]) => messages.map(({ payload }) => JSON.parse(payload));
export const jsonLines = (records: object[]) => records.map((record) => JSON.stringify(record));
