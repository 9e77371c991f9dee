// Runs a configuration in this process, with the plugins `probe` as a source and a destination.
import fs from "node:fs";
import { fileURLToPath } from "node:url";
import { emptyElement } from "../../src/config/element.ts";
import { loadConfig } from "../../src/config/load.ts";
import { readParams } from "../../src/config/read-params.ts";
import { systemParams } from "../../src/config/system.ts";
import { BatchBuilder } from "../../src/event/builder.ts";
import { toJson } from "../../src/event/codec/pack-to-json.ts";
import { NEW_FLOW } from "../../src/event/flow.ts";
import { buildGraph } from "../../src/pipeline/graph.ts";
import { Resources } from "../../src/pipeline/resources.ts";

const PLUGINS = fileURLToPath(new URL("plugins", import.meta.url));

export class Rig {
  /** The records that `probe` outputs have delivered. */
  delivered = [];
  log = "";
  /** Runs before each delivery; throw to fail it. */
  beforeWrite = () => {};
  resources = new Resources();

  /** In configurations, `DIR` stands for `dir`. `system` overrides the settings of <system>. */
  constructor(dir, system = {}) {
    this.dir = dir;
    this.system = { root_dir: `${dir}/state`, shutdown_timeout: 5, ...system };
  }

  async start(config = this.config, workerId = 0) {
    this.config = config;
    const path = `${this.dir}/fluent.conf`;
    fs.writeFileSync(path, `<source>\n@type probe\n</source>\n${config}`.replaceAll("DIR", this.dir));
    const note = (message, fields = {}) => {
      this.log += `${message} ${Object.entries(fields)
        .map(([name, value]) => `${name}=${value}`)
        .join(" ")}\n`;
    };
    const log = { trace() {}, debug() {}, info: note, warn: note, error: note, enabled: () => false, child: () => log };
    const defaults = await readParams(emptyElement("system", { file: path, line: 1 }), systemParams, { warn() {} });
    const system = { ...defaults, ...this.system, probe: this };
    const root = await loadConfig({ path, workerId, warn() {} });
    this.graph = await buildGraph(root, { system, log, workerId, pluginFolders: [PLUGINS], resources: this.resources });
    await this.graph.start();
    return this;
  }

  async stop({ reloading = false } = {}) {
    const { graph } = this;
    this.graph = undefined;
    this.statuses = graph?.plugins() ?? this.statuses;
    await graph?.stop({ reloading });
    if (!reloading) await this.resources.closeAll();
  }

  send(tag, records, seconds) {
    return this.sendAs({}, tag, records, seconds);
  }

  /** `flow` says what kind of source the events come from. */
  sendAs(flow, tag, records, seconds = 1_700_000_000) {
    const events = new BatchBuilder();
    for (const record of records) events.add(record, seconds);
    return this.emit(events.finish(tag).withFlow({ ...NEW_FLOW, ...flow }));
  }

  async write(chunk, signal, id) {
    const records = [];
    for await (const batch of chunk.batches()) {
      for (const event = batch.cursor(); event.next(); ) records.push(JSON.parse(toJson(event.fields())));
    }
    await this.beforeWrite({ chunk, records, signal, id });
    this.delivered.push(...records);
  }

  status(id) {
    return (this.graph?.plugins() ?? this.statuses).find((plugin) => plugin.id === id);
  }

  dropped(id = "out") {
    return Object.fromEntries(this.status(id).dropped);
  }
}

/** A <match> for the probe output, with the id `out`. */
export const probe = (buffer, { pattern = "**", id = "out", keys = "", rest = "" } = {}) =>
  `<match ${pattern}>\n@type probe\n@id ${id}\n<buffer ${keys}>\n${buffer}\n</buffer>\n${rest}\n</match>\n`;

/** The same as a <store>, whose argument is `flags`. */
export const store = (id, buffer, flags = "") =>
  `<store ${flags}>\n@type probe\n@id ${id}\n<buffer>\n${buffer}\n</buffer>\n</store>\n`;

export const copy = (...stores) => `<match **>\n@type copy\n${stores.join("")}</match>\n`;
