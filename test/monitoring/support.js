import { onTestFinished } from "vitest";
import { viewOfPlugin } from "../../plugins/common/monitoring/plugins.ts";
import { answerers, PLUGINS_TOPIC } from "../../src/plugin/workers/exchange.ts";
import { freePort, scratch } from "../support/daemon.js";
import { Rig } from "../support/graph.js";
import { post } from "../support/http.js";

export const get = (port, path, options) => post(port, path, undefined, { method: "GET", ...options });

export const server = (type, port, params = "") =>
  `<source>\n@type ${type}\nbind 127.0.0.1\nport ${port}\n${params}\n</source>\n`;

export const metric = (name, type, rest = "") =>
  `<metric>\nname ${name}\ntype ${type}\ndesc About it\n${rest}\n</metric>\n`;

/** The samples of an exposition whose lines match `pattern`. */
export const samples = (text, pattern) =>
  text.split("\n").filter((line) => !line.startsWith("#") && line.match(pattern));

/** Runs `config` in this process beside a monitoring server. */
export async function monitored(config, { type = "prometheus", params, dir = scratch(), system } = {}) {
  const port = await freePort();
  const rig = new Rig(dir, { shutdown_timeout: 0.2, ...system });
  onTestFinished(() => rig.stop());
  // The daemon does this for its worker.
  answerers.set(PLUGINS_TOPIC, () => rig.graph?.plugins().map(viewOfPlugin));
  const source = server(type, port, params);
  await rig.start(source + config);
  return Object.assign(rig, {
    port,
    get: (path) => get(port, path),
    scrape: async (pattern) => samples((await get(port, "/metrics")).text, pattern),
    async reload(next = config) {
      await rig.stop({ reloading: true });
      await rig.start(source + next);
      await rig.resources.closeUnclaimed();
    },
  });
}
