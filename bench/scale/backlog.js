// Starts a daemon on the full file buffer that a long outage would leave, and lets it drain.
import fs from "node:fs";
import { crc32 } from "node:zlib";
import { encodeMeta, withCommits } from "../../dist/src/buffer/file/meta.js";
import { newChunkId } from "../../dist/src/buffer/stored-chunk.js";
import { entriesOf, fileBuffer, forwardOutput } from "./rig.js";

/** About 8 MB. */
const EVENTS_PER_CHUNK = 32_000;

function writeChunks(folder, bytes) {
  const content = entriesOf(EVENTS_PER_CHUNK);
  const commit = { size: content.length, count: EVENTS_PER_CHUNK, checksum: crc32(content) };
  const chunks = Math.ceil(bytes / content.length);
  fs.mkdirSync(folder);
  for (let i = 0; i < chunks; i++) {
    const id = newChunkId();
    const meta = encodeMeta({ id, key: { tag: "app" }, createdAt: Date.now() / 1000, compression: "text" });
    fs.writeFileSync(`${folder}/buffer.q${id}.log`, content, { flush: true });
    fs.writeFileSync(`${folder}/buffer.q${id}.log.meta`, withCommits(meta, [commit, commit], commit.count));
  }
  return { chunks, gigabytes: Number(((chunks * content.length) / 1e9).toFixed(1)) };
}

export async function resumeBacklog(rig, bytes) {
  const backlog = writeChunks(`${rig.dir}/buffer`, bytes);
  const launchedAt = performance.now();
  const secondsUntil = (moment) => Math.round(moment - launchedAt) / 1000;
  await rig.launch(forwardOutput(rig, fileBuffer(rig)));
  const runningAt = performance.now();
  await rig.delivered(Math.ceil(backlog.chunks / 10) * EVENTS_PER_CHUNK, { atLeast: true });
  const earlyPeak = rig.peakMiB();
  await rig.delivered(backlog.chunks * EVENTS_PER_CHUNK);
  return {
    ...backlog,
    secondsToRunning: secondsUntil(runningAt),
    secondsToFirstDelivery: secondsUntil(rig.firstArrivalAt),
    secondsToDrain: secondsUntil(performance.now()),
    cpuSeconds: Number(rig.cpuSeconds().toFixed(1)),
    peakMiBAfterATenth: Math.round(earlyPeak),
    peakMiB: Math.round(rig.peakMiB()),
  };
}
