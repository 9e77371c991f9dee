import fs from "node:fs";
import { capture, run } from "../../support/daemon.js";
import { jsonLines } from "./mock.js";

export const QUICK_BUFFER = "flush_interval 0.1s\nretry_type periodic\nretry_wait 0.2s";

/** A daemon that tails `in.log` into the outputs of `matches`, with refused events in `out/errors.log`. */
export async function producer(matches: string, records: object[], options = {}) {
  const source =
    "@type tail\npath in.log\npos_file in.pos\ntag app\nread_from_head true\n<parse>\n@type json\n</parse>";
  const config = `<source>\n${source}\n</source>\n${matches}\n<label @ERROR>\n<match **>\n${capture("errors")}\n</match>\n</label>`;
  const text = (some: object[]) =>
    jsonLines(some)
      .map((line) => `${line}\n`)
      .join("");
  const daemon = await run(config, { files: { "in.log": text(records) }, ...options });
  return Object.assign(daemon, { add: (more: object[]) => fs.appendFileSync(`${daemon.dir}/in.log`, text(more)) });
}

export const output = (brokers: string, params: string, { type = "kafka2", keys = "topic" } = {}) =>
  `@type ${type}\nbrokers ${brokers}\n${params}\n<buffer ${keys}>\n${QUICK_BUFFER}\n</buffer>`;

export const match = (...stores: string[]) =>
  `<match app>\n@type copy\n${stores.map((store) => `<store>\n${store}\n</store>\n`).join("")}</match>`;

export const source = (brokers: string, params: string, group = "aggregators") =>
  `<source>\n@type kafka_group\nbrokers ${brokers}\nconsumer_group ${group}\nsession_timeout 6\nmax_wait_time 0.1\n${params}\n</source>\n`;

const NO_OWN_LOG = "<label @FLUENT_LOG>\n<match **>\n@type null\n</match>\n</label>\n";
export const CAPTURE = `${NO_OWN_LOG}<match **>\n${capture()}\n</match>`;
