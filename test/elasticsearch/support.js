import { onTestFinished, vi } from "vitest";
import { scratch } from "../support/daemon.js";
import { probe, Rig } from "../support/graph.js";
import { NO_PROXIES } from "../support/http.js";

const QUICK = "flush_mode immediate\nretry_type periodic\nretry_wait 0.05s";

/** Runs one output, with the id `out`. What reaches @ERROR is in `delivered`. */
export async function start({ port }, params = "", options = {}) {
  const { type = "elasticsearch", keys = "", buffer = "", before = "", files, dir = scratch(files) } = options;
  for (const [name, value] of Object.entries(NO_PROXIES)) vi.stubEnv(name, value);
  const rig = new Rig(dir);
  onTestFinished(() => rig.stop());
  const head = `@type ${type}\n@id out\nhost 127.0.0.1\nport ${port}`;
  const errors = `<label @ERROR>\n${probe("flush_mode immediate", { id: "errors" })}</label>`;
  const output = `<match **>\n${head}\n${params}\n<buffer ${keys}>\n${QUICK}\n${buffer}\n</buffer>\n</match>`;
  return rig.start(`${before}\n${output}\n${errors}\n`);
}

/** Sends records, and waits until their chunk is committed. */
export const deliver = (rig, records, tag = "app", seconds = undefined) => rig.send(tag, records, seconds).safe;

export const numbered = (count, from = 0) => Array.from({ length: count }, (_, i) => ({ n: from + i }));

export const sorted = (documents) => documents.toSorted((a, b) => a.n - b.n);
