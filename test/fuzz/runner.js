// Runs checks for as long as the command line says: SECONDS [SEED]. Each input comes from a seed of its own,
// which a finding names, so `0 SEED` tries just that input again.
import { writeSync } from "node:fs";
import { isMainThread, Worker, workerData } from "node:worker_threads";
import { KnownError } from "fluentd-ts/plugin";
import { seeded } from "../support/random.js";

/** What one input may take. Waiting is allowed far longer than computing, as the machine may be busy. */
const MOST = { cpuSeconds: 2, seconds: 30, mebibytes: 400 };
const WATCH_MS = 100;

const cpuSeconds = () => Object.values(process.cpuUsage()).reduce((user, system) => user + system) / 1e6;

/** Runs in a thread of its own, since a parser that spins lets no timer fire. */
function watch(current) {
  let began = {};
  setInterval(() => {
    const seed = Atomics.load(current, 0);
    const now = { seed, cpuSeconds: cpuSeconds(), seconds: performance.now() / 1000 };
    if (seed !== began.seed) began = now;
    const used = {
      cpuSeconds: now.cpuSeconds - began.cpuSeconds,
      seconds: now.seconds - began.seconds,
      mebibytes: process.memoryUsage.rss() / 2 ** 20,
    };
    if (Object.keys(MOST).every((name) => used[name] <= MOST[name])) return;
    writeSync(2, `finding with seed ${seed}: the input takes too much: ${JSON.stringify(used)}\n`);
    process.kill(process.pid, "SIGKILL");
  }, WATCH_MS);
}

/** The result of `work`, or undefined when it refuses its input with a known error. */
export async function orRefusal(work) {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof KnownError)) throw error;
  }
}

/** A check takes a source of random numbers, and throws for a finding. Each place that throws is shown once. */
export async function run(checks) {
  const [seconds = 60, firstSeed = Date.now() % 2 ** 31] = process.argv.slice(2).map(Number);
  const current = new Uint32Array(new SharedArrayBuffer(4)).fill(firstSeed);
  const watcher = new Worker(new URL(import.meta.url), { workerData: current });
  const deadline = Date.now() + seconds * 1000;
  const places = new Set();
  let inputs = 0;
  do {
    const [seed] = current;
    const random = seeded(seed);
    try {
      await checks[random(checks.length)](random);
    } catch (error) {
      const place = /\n +at .*file:.*/.exec(error.stack)?.[0];
      if (!places.has(place)) console.error(`finding with seed ${seed}:`, error);
      places.add(place);
      process.exitCode = 1;
    }
    Atomics.store(current, 0, Math.imul(seed, 747796405) + 2891336453);
    inputs++;
  } while (Date.now() < deadline);
  await watcher.terminate();
  const peak = Math.round(process.resourceUsage().maxRSS / 1024);
  console.log(`seed ${firstSeed}: ${seconds} s, ${inputs} inputs, ${places.size} findings, at most ${peak} MiB`);
}

if (!isMainThread) watch(workerData);
