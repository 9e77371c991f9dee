// The three ways in. Each sends a group of events until it is acknowledged.
import { execFile } from "node:child_process";
import fs from "node:fs";
import net from "node:net";
import { promisify } from "node:util";
import { sleep } from "../support/agent.js";
import { eachValue, encode } from "../support/msgpack.js";
import { lineOf, recordOf } from "./checker.js";

const ANSWER_TIMEOUT = 20_000;
const ROTATIONS = ["create", "copytruncate", "create\ncompress", "copytruncate\ncompress"];

async function persistently(attempt) {
  while (!(await attempt().catch(() => false))) await sleep(50);
}

export function forwardProducer(port, tag = "forward") {
  return (numbers) => {
    const entries = numbers.map((n) => [1_700_000_000, recordOf(n)]);
    const message = encode([tag, { $pack: entries }, { chunk: `chunk-${numbers[0]}` }]);
    return persistently(
      () =>
        new Promise((resolve) => {
          const socket = net.connect(port, "127.0.0.1").setTimeout(ANSWER_TIMEOUT, () => socket.destroy());
          eachValue(socket, (answer) => {
            resolve(answer.includes(`chunk-${numbers[0]}`));
            socket.destroy();
          });
          socket.on("close", () => setTimeout(resolve, 5, false)).write(message);
        }),
    );
  };
}

export function httpProducer(port, tag = "http") {
  return (numbers) => {
    const request = {
      method: "POST",
      body: `[${numbers.map(lineOf)}]`,
      headers: { "content-type": "application/json" },
    };
    return persistently(async () => {
      const response = await fetch(`http://127.0.0.1:${port}/${tag}`, {
        ...request,
        signal: AbortSignal.timeout(ANSWER_TIMEOUT),
      });
      await response.arrayBuffer();
      return response.status === 200;
    });
  };
}

/** A line counts as acknowledged once it is written. Nothing is written while logrotate copies, since it would lose that. */
export function fileProducer(file, random, counts) {
  fs.writeFileSync(file, "");
  return async (numbers) => {
    await fs.promises.appendFile(file, numbers.map((n) => `${lineOf(n)}\n`).join(""));
    if (random(12) > 0) return;
    const style = ROTATIONS[random(ROTATIONS.length)];
    fs.writeFileSync(`${file}-rotation`, `${file} {\nrotate 9999\ndateext\ndateformat -%s\n${style}\n}\n`, {
      mode: 0o644,
    });
    // With a date in the name, logrotate declines a second rotation within the second.
    await promisify(execFile)("logrotate", ["--force", "--state", "/dev/null", `${file}-rotation`], {
      env: { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` },
    });
    counts.rotations++;
    await sleep(1001 - (Date.now() % 1000));
  };
}
