import fs from "node:fs";
import { onTestFinished } from "vitest";
import { eventually, scratch } from "../support/daemon.js";
import { Rig } from "../support/graph.js";

export const BARE = "<format>\n@type single_value\nmessage_key n\n</format>";
export const prompt = (more = "", keys = "") =>
  `<buffer ${keys}>\nflush_mode immediate\nretry_wait 0.02\nretry_max_interval 0.05\ntimekey_use_utc true\n${more}\n</buffer>`;

/** Runs a webhdfs output with the id `out`. */
export async function start(settings, dir = scratch()) {
  const rig = new Rig(dir);
  onTestFinished(() => rig.stop());
  await rig.start(`<match **>\n@type webhdfs\n@id out\n${settings}\n</match>`);
  return Object.assign(rig, {
    /** Sends one event for each value, as the field `n`, and resolves when they are delivered. */
    deliver: (values, tag = "app") =>
      rig.send(
        tag,
        values.map((n) => ({ n })),
      ).safe,
    logged: (text) =>
      eventually(
        () => rig.log.includes(text),
        () => `${text} in:\n${rig.log}`,
      ),
  });
}

/** An output that writes the field `n` to `/a` at once. */
export const startPlain = (hdfs, more = "", buffer = "", dir = undefined) =>
  start(`namenode ${hdfs.first.address}\npath /a\n${more}\n${BARE}\n${prompt(buffer)}`, dir);

/** The parameters of an example in docs/hdfs.md, with the stand-in's addresses. */
export function documented(index, hdfs) {
  const manual = fs.readFileSync(new URL("../../docs/hdfs.md", import.meta.url), "utf8");
  const [, settings] = [...manual.matchAll(/@type webhdfs\n(.*?)<\/match>/gs)][index];
  return settings.replace(/nn(\d)\.example\.com:\d+/g, (_, n) => hdfs[n === "1" ? "first" : "second"].address);
}

export const numbered = (count, from = 0) =>
  Array.from({ length: count }, (_, n) => `line ${from + n} ${((from + n) * 2654435761) % 2 ** 32}`);
export const linesOf = (values) => values.map((value) => `${value}\n`).join("");
