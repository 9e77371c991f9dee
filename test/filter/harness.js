// Runs a configuration in this process, between an input that the test feeds and outputs that it reads.
import { fileURLToPath } from "node:url";
import { decodeMulti } from "@msgpack/msgpack";
import { onTestFinished } from "vitest";
import { loadConfig } from "../../src/config/load.js";
import { readSystem } from "../../src/config/system.js";
import { BatchBuilder } from "../../src/event/builder.js";
import { LOG_LEVELS } from "../../src/log/logger.js";
import { buildGraph } from "../../src/pipeline/graph.js";
import { Resources } from "../../src/pipeline/resources.js";
import { link } from "./link.js";

const sink = (id, pattern = "**") => `<match ${pattern}>\n@type sink\n@id ${id}\n</match>\n`;
export const label = (name, id) => `<label ${name}>\n${sink(id)}</label>\n`;
export const filter = (type, body) => `<filter **>\n@type ${type}\n${body}\n</filter>\n`;

/** Whether a promise has resolved once everything that is ready has run. */
export const reached = (promise) =>
  Promise.race([promise.then(() => true), new Promise((resolve) => setImmediate(resolve, false))]);

/** Unmatched events end in the sink `out`. With `slow`, they are safe only when the test releases `holds`. */
export async function pipeline(config, { slow = false } = {}) {
  const events = [];
  const holds = [];
  const warnings = [];
  const log = { enabled: () => false, child: () => log };
  for (const level of LOG_LEVELS) log[level] = () => {};
  log.warn = (message, fields) => warnings.push(`${message} ${Object.values(fields ?? {}).join(" ")}`);
  link.receive = (to, batch, transit) => {
    for (const [time, record] of decodeMulti(batch.bytes)) {
      events.push({ to, tag: batch.tag, time: Buffer.from(time.data).readUInt32BE(0), record });
    }
    if (!slow) return;
    holds.push(transit.hold());
    holds.at(-1).accept();
  };
  const inline = `<source>\n@type feed\n</source>\n${config}${sink("out")}${label("@FLUENT_LOG", "log")}`;
  const root = await loadConfig({ inline, workerId: 0, warn() {} });
  const system = await readSystem(root, false, () => {});
  const pluginFolders = [fileURLToPath(new URL("plugins", import.meta.url))];
  const graph = await buildGraph(root, { system, log, workerId: 0, pluginFolders, resources: new Resources() });
  let stopping;
  const stop = () => (stopping ??= graph.stop());
  onTestFinished(stop);
  await graph.start();
  let clock = 0;
  const records = (to = "out") => events.filter((event) => event.to === to).map(({ record }) => record);
  return {
    events,
    holds,
    warnings,
    stop,
    records,
    logs: (to) => records(to).map((record) => record.log),
    status: (type) => graph.plugins().find((plugin) => plugin.type === type),
    /** Emits one batch; a string stands for `{ log }`. Events get the times 1, 2, 3 and so on. */
    feed(batch, tag = "app") {
      const builder = new BatchBuilder();
      for (const record of batch) builder.add(typeof record === "string" ? { log: record } : record, ++clock);
      return link.emitter.emit(builder.finish(tag));
    },
  };
}
