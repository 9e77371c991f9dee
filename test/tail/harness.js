// Runs the tail input in this process, with a pipeline whose receipts the test controls.
import fs from "node:fs";
import { onTestFinished } from "vitest";
import tail from "../../plugins/input/tail/index.ts";
import { loadConfig } from "../../src/config/load.ts";
import { readParams } from "../../src/config/read-params.ts";
import { toJson } from "../../src/event/codec/pack-to-json.ts";
import { OpenReceipt } from "../../src/event/receipt.ts";
import { PluginContext } from "../../src/pipeline/context.ts";
import { Resources } from "../../src/pipeline/resources.ts";
import { eventually, scratch } from "../support/daemon.js";

export const numbered = (from, to, pad = "") => Array.from({ length: to - from + 1 }, (_, i) => `${from + i}${pad}`);
export const text = (lines) => lines.map((line) => `${line}\n`).join("");

const PARSERS = import.meta.glob(["../../plugins/parser/*.ts", "../../plugins/parser/*/index.ts"]);
const SYSTEM = { fsync: false, file_permission: 0o644, dir_permission: 0o755 };

/** A folder with a tail input on it. In configurations, `DIR` stands for the folder. */
export class Bench {
  records = [];
  batches = [];
  log = "";
  /** The paths whose lines the buffers were asked to flush. */
  flushedEarly = new Set();
  /** Decides what happens to each batch; by default it is safe at once. */
  answer = (hold) => hold.release();
  /** Takes the place of the parser that the configuration names. */
  parser;
  system = SYSTEM;

  constructor(files) {
    this.dir = scratch(files);
    this.resources = new Resources();
    onTestFinished(() => this.stop());
  }

  path = (name) => `${this.dir}/${name}`;
  read = (name) => fs.readFileSync(this.path(name), "utf8");
  write = (name, content) => fs.writeFileSync(this.path(name), content);
  append = (name, content) => fs.appendFileSync(this.path(name), content);
  rename = (from, to) => fs.renameSync(this.path(from), this.path(to));
  copy = (from, to) => fs.copyFileSync(this.path(from), this.path(to));
  remove = (name) => fs.rmSync(this.path(name));
  inode = (name) => fs.statSync(this.path(name), { bigint: true }).ino;
  metric = (name) => this.context.metrics()[name];
  dropped = (reason) => this.context.dropped.get(reason) ?? 0;
  until = (check) => eventually(check, () => `${check}\n${this.messages.slice(-20).join("|")}\n${this.log}`);

  get messages() {
    return this.records.map((record) => record.message);
  }

  async received(count) {
    await this.until(() => this.records.length >= count);
    return this.messages;
  }

  /** The offset that the pos_file has for a file. */
  position(name) {
    const line = this.read("pos")
      .split("\n")
      .findLast((entry) => entry.startsWith(`${this.path(name)}\t`));
    return line && Number.parseInt(line.split("\t")[1], 16);
  }

  async start(settings, parse) {
    await this.create(settings, parse);
    await this.input.start();
    return this;
  }

  async create(settings = this.settings, parse = this.parse ?? "@type none") {
    Object.assign(this, { settings, parse });
    const defaults = "tag t\npath DIR/app.log\npos_file DIR/pos\nread_from_head true\nrotate_wait 0.2";
    const inline = `<source>\n${defaults}\n${settings ?? ""}\n<parse>\n${parse}\n</parse>\n</source>`;
    this.write(".conf", inline.replaceAll("DIR", this.dir));
    const [element] = (await loadConfig({ path: this.path(".conf"), workerId: 0, warn() {} })).children;
    const note = (message, fields) => {
      this.log += `${message} ${fields?.error?.message ?? ""} ${JSON.stringify(fields ?? {})}\n`;
    };
    const log = { info: note, warn: note, error: note, debug() {}, enabled: () => false };
    const labels = new Map([["@ROOT", { emit: (batch) => this.emit(batch) }]]);
    this.graph = { system: this.system, workerId: 0, resources: this.resources, labels, claims: new Map() };
    this.graph.buffers = { shortestFlush: 0, flushEarly: (file) => this.flushedEarly.add(file.track.path) };
    const identity = { kind: "input", type: "tail", id: "tail", log, element, place: "<source>" };
    const context = new PluginContext(identity, { label: "@ROOT", workerIds: [0] }, this.graph);
    const nest = async (_kind, section, place) => {
      if (this.parser) return this.parser;
      const type = section.attributes.get("@type").value;
      const { default: parser } = await (
        PARSERS[`../../plugins/parser/${type}.ts`] ?? PARSERS[`../../plugins/parser/${type}/index.ts`]
      )();
      const values = await readParams(section, parser.params, scope);
      return parser.create(values, context.nested({ type, element: section, place }));
    };
    const scope = { place: "<source>", strict: true, warn: (_position, message) => note(message), nest };
    this.context = context;
    this.input = await tail.create(await readParams(element, tail.params, scope), context);
  }

  emit(batch) {
    const receipt = new OpenReceipt();
    if (this.answer(receipt.hold(), batch) === "refused") return receipt;
    this.batches.push(batch);
    for (const event = batch.cursor(); event.next(); ) this.records.push(JSON.parse(toJson(event.fields())));
    return receipt;
  }

  async stop({ reloading = false } = {}) {
    const { input } = this;
    this.input = undefined;
    if (input) {
      this.graph.reloading = reloading;
      this.context.endTimers();
      await input.stop();
      await input.close();
    }
    if (!reloading) await this.resources.closeAll();
  }

  /** Stops, and leaves the position files as they were before that. */
  async crash() {
    const saved = ["pos", ".pos.identity"].map((name) => [name, this.read(name)]);
    const { length } = this.records;
    await this.stop();
    this.records.length = length;
    for (const [name, content] of saved) this.write(name, content);
  }

  /** All messages, once a stop has read what was left. */
  async finish() {
    await this.stop();
    return this.messages;
  }
}

export const tailing = (files, settings, parse) => new Bench(files).start(settings, parse);
