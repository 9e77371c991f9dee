// Runs one contender on one workload.
import fs from "node:fs";
import os from "node:os";
import { freePort, listen, portOpens, sleep, start, until, usage } from "../../test/support/agent.js";
import { FEEDS } from "./feeds.js";
import { NODE_NAME } from "./node.js";
import { followFiles, SINKS } from "./sinks.js";
import { Tally } from "./tally.js";

const STALLED_MS = 60_000;

/** Starts the contender with the workload's ends in place, calls `use`, and clears everything away. */
export async function withAgent(contender, workload, arrived, use) {
  const dir = fs.mkdtempSync(`${os.tmpdir()}/agent-bench-`);
  fs.mkdirSync(`${dir}/out`);
  const server = SINKS[workload.to](arrived);
  const feed = FEEDS[workload.from];
  const context = { dir, port: await freePort(), sink: await listen(server), ...(await feed.prepare?.(dir)) };
  for (const [name, text] of Object.entries(contender.files(workload, context))) {
    fs.writeFileSync(`${dir}/${name}`, text);
  }
  const env = { ...process.env, TZ: "UTC", K8S_NODE_NAME: NODE_NAME };
  const launched = performance.now();
  const agent = start(contender.command, ["-c", `${dir}/agent.conf`], { env });
  try {
    await contender.started(agent);
    const startMs = performance.now() - launched;
    if (feed.listens && !agent.exited) await portOpens(context.port, 10_000);
    if (agent.exited) throw new Error(`it did not start:\n${agent.output.slice(-1500)}`);
    return await use(agent, context, startMs);
  } finally {
    agent.kill();
    server.close();
    context.release?.();
    fs.rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
  }
}

/** The most that the agent's first process has held, which sampling could miss. */
const highWaterMiB = ({ pid }) => /VmHWM:\s*(\d+)/.exec(fs.readFileSync(`/proc/${pid}/status`, "latin1"))[1] / 1024;

/** Resolves to seconds of wall and CPU time from the first input to the last delivery, and to resident MiB. */
export function measure(contender, workload, input, count) {
  const arrived = new Tally(count, workload.proofs);
  return withAgent(contender, workload, arrived, async (agent, context) => {
    await sleep(300);
    const idle = usage(agent);
    const feed = FEEDS[workload.from];
    await feed.warmUp?.(context, arrived);
    const cpuBefore = usage(agent).cpu;
    let peak = idle.rss;
    const sampler = setInterval(() => (peak = Math.max(peak, usage(agent).rss)), 100);
    const poll = followFiles(`${context.dir}/out`, arrived);
    const pieces = workload.lastLine ? [...input, Buffer.from(workload.lastLine)] : input;
    const feeding = new AbortController();
    const began = performance.now();
    feed.send(pieces, { ...context, signal: feeding.signal }).catch((error) => {
      arrived.fault ??= `feeding failed: ${error}`;
    });
    const finished = () => {
      poll();
      return agent.exited || arrived.fault || arrived.distinct === count;
    };
    for (let before = -1; arrived.distinct > before; ) {
      before = arrived.distinct;
      if (await until(finished, STALLED_MS)) break;
    }
    const wall = (performance.now() - began) / 1000;
    clearInterval(sampler);
    feeding.abort();
    const fault = arrived.fault ?? (arrived.distinct < count && `it delivered ${arrived.distinct} of ${count}`);
    if (fault) throw new Error(`${fault}\n${agent.output.slice(-1500)}`);
    return { wall, cpu: usage(agent).cpu - cpuBefore, idle: idle.rss, peak: Math.max(peak, highWaterMiB(agent)) };
  });
}
