#!/usr/bin/env node
// Node runs file calls and name look-ups on a pool of four threads, so four calls that hang would stop every route.
// The size is read at the pool's first use, and loading an ES module is such a use. That is why the package.json
// beside this file makes it CommonJS, and those in the folders below turn that back.
const fs = process.getBuiltinModule("node:fs");

/** Node aborts when it cannot start a thread, so a container with a low limit on tasks gets fewer. */
function poolSize(): number {
  let tasks = Number.POSITIVE_INFINITY;
  for (const path of ["/sys/fs/cgroup/pids.max", "/sys/fs/cgroup/pids/pids.max"]) {
    try {
      tasks = Number(fs.readFileSync(path, "latin1")) || tasks;
    } catch {
      // There is no such limit.
    }
  }
  return Math.max(4, Math.min(64, Math.floor(tasks / 16)));
}

if (!process.env.UV_THREADPOOL_SIZE) {
  process.env.UV_THREADPOOL_SIZE = String(poolSize());
  fs.access(__filename, () => {});
  // The commands that plugins run must not inherit it.
  delete process.env.UV_THREADPOOL_SIZE;
}
void import("./daemon/start.js");
