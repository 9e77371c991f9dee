// Joins the compiled modules that are always loaded together, since Node takes about a millisecond for each file.
// Every module keeps its path in dist/, as a file that exports from its bundle, so nothing else depends on this step.
import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { rollup } from "rollup";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const DIST = join(ROOT, "dist");
const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));

const inside = (folder) => readdirSync(join(DIST, folder)).map((name) => join(folder, name));
const moduleAt = (path) => join(DIST, path.endsWith(".js") ? path : `${path}/index.js`);
/** It awaits modules that import what it does, so in a bundle with those it would wait for itself. */
const START = "src/cli/daemon/start.js";
const commands = [...Object.values(manifest.bin).map((path) => join(ROOT, path)), moduleAt(START)];
const plugins = inside("plugins")
  .filter((kind) => kind !== "plugins/common")
  .flatMap(inside);
const exported = [
  "src/embed",
  "src/testing",
  "src/plugin",
  ...inside("src/plugin").filter((path) => !path.includes(".")),
];
const entries = [...commands, ...[...plugins, ...exported].map(moduleAt).filter(existsSync)];

const resolution = {
  name: "resolution",
  resolveId(name, importer) {
    if (!importer || name.startsWith(".")) return resolve(dirname(importer ?? DIST), name);
    if (name.startsWith("fluentd-ts/plugin")) return moduleAt(name.replace("fluentd-ts", "src"));
    return { id: name, external: true };
  },
  // A module that finds files from its own place still does.
  resolveImportMeta(property, { moduleId, chunkId }) {
    const path = relative(dirname(join(DIST, chunkId)), moduleId);
    return property === "url" ? `new URL(${JSON.stringify(`./${path}`)}, import.meta.url).href` : null;
  },
  // Each module becomes an entry, so that its path keeps its exports.
  moduleParsed({ id }) {
    if (!entries.includes(id)) this.emitFile({ type: "chunk", id, fileName: relative(DIST, id) });
  },
};

/** The bundle of each module. Modules share one when the same starting points need them. */
function bundlesOf({ getModuleIds, getModuleInfo }) {
  const isOwn = (id) => !getModuleInfo(id).isExternal;
  const neededBy = (start) => {
    const found = new Set([start]);
    for (const id of found) for (const next of getModuleInfo(id).importedIds.filter(isOwn)) found.add(next);
    return found;
  };
  const keys = new Map();
  // The first is what catches signals while the rest loads. Every daemon needs the other two.
  for (const start of [START, "src/plugin/index.js", "src/cli/daemon/main.js"].map(moduleAt)) {
    for (const id of neededBy(start)) if (!keys.has(id)) keys.set(id, start);
  }
  const core = new Set(keys.keys());
  for (const start of getModuleIds()) {
    if (!isOwn(start) || !(entries.includes(start) || getModuleInfo(start).dynamicImporters.length > 0)) continue;
    for (const id of neededBy(start)) if (!core.has(id)) keys.set(id, `${keys.get(id)} ${start}`);
  }
  const groups = new Map();
  for (const [id, key] of keys) if (!commands.includes(id)) groups.set(key, [...(groups.get(key) ?? []), id]);
  const nameOf = (id) =>
    relative(DIST, id)
      .replace(/(\/index)?\.js$/, "")
      .replaceAll("/", "-");
  return new Map(
    [...groups.values()].flatMap((ids) => ids.map((id) => [id, ids.length > 1 ? nameOf(ids[0]) : undefined])),
  );
}

const build = await rollup({
  input: Object.fromEntries(entries.map((path) => [relative(DIST, path).replace(/\.js$/, ""), path])),
  plugins: [resolution],
  treeshake: false,
  preserveEntrySignatures: "strict",
  onwarn(warning) {
    if (warning.code !== "CIRCULAR_DEPENDENCY" && warning.code !== "EMPTY_BUNDLE") throw new Error(warning.message);
  },
});
let bundles;
rmSync(join(DIST, "bundles"), { recursive: true, force: true });
await build.write({
  dir: DIST,
  chunkFileNames: "bundles/[name].js",
  hoistTransitiveImports: false,
  onlyExplicitManualChunks: true,
  minifyInternalExports: false,
  manualChunks(id, graph) {
    bundles ??= bundlesOf(graph);
    return bundles.get(id);
  },
});
