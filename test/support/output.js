// Runs one output in this process.
import { onTestFinished, vi } from "vitest";
import { scratch } from "./daemon.js";
import { Rig } from "./graph.js";
import { NO_PROXIES } from "./http.js";

for (const name of Object.keys(NO_PROXIES)) vi.stubEnv(name, "");

export const QUICK = "flush_mode immediate\nretry_type periodic\nretry_wait 0.02\nflush_thread_burst_interval 0";
const ERRORS =
  "<label @ERROR>\n<match **>\n@type probe\n<buffer>\nflush_mode immediate\nchunk_limit_size 40m\n</buffer>\n</match>\n</label>";

export function startConfig(config, system = {}) {
  const rig = new Rig(scratch(), system);
  onTestFinished(() => rig.stop());
  return rig.start(config);
}

/** An output with the id `out`. What it sends to `@ERROR` ends in the rig's `delivered`. */
export const startOutput = (params, { keys = "", buffer = QUICK, system } = {}) =>
  startConfig(`<match **>\n@id out\n${params}\n<buffer ${keys}>\n${buffer}\n</buffer>\n</match>\n${ERRORS}`, system);
