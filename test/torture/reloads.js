// Reports memory and descriptors over many reloads under load: node test/torture/reloads.js [--reloads N] [--workers N]
import fs from "node:fs";
import os from "node:os";
import { parseArgs } from "node:util";
import { usage } from "../support/agent.js";
import { reloadUnderLoad } from "./reload-load.js";

const { values } = parseArgs({
  options: { reloads: { type: "string", default: "100" }, workers: { type: "string", default: "1" } },
});
const [reloads, workers] = [Number(values.reloads), Number(values.workers)];

function descriptors(pid) {
  const children = fs.readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").split(" ").filter(Boolean);
  return [pid, ...children].reduce((sum, member) => sum + fs.readdirSync(`/proc/${member}/fd`).length, 0);
}

function afterReload(number, agent) {
  if (number !== 1 && number % Math.ceil(reloads / 10) !== 0) return;
  const columns = [number, usage(agent).rss.toFixed(0), descriptors(agent.pid)];
  console.log(columns.map((column) => String(column).padStart(12)).join(""));
}

const dir = fs.mkdtempSync(`${os.tmpdir()}/fluentd-ts-reloads-`);
try {
  console.log("      reload     RSS MiB descriptors");
  const { log, ...result } = await reloadUnderLoad({ reloads, workers, dir, afterReload });
  console.log(log, result);
  process.exitCode = result.lost + result.invented + result.failedConnections.length > 0 || result.status !== 0 ? 1 : 0;
} finally {
  fs.rmSync(dir, { recursive: true, force: true });
}
