// What the package exports is promised for ever. A new name is added to exports.txt; none may leave it.
import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { built, CHECKOUT, node, project } from "./project.js";

const helpers = fs
  .readdirSync(`${CHECKOUT}/src/plugin`, { withFileTypes: true })
  .filter((entry) => entry.isDirectory());
const ENTRY_POINTS = Object.keys(built("fluentd-ts/package.json").exports)
  .filter((key) => key !== "./package.json")
  .flatMap((key) => (key.includes("*") ? helpers.map(({ name }) => key.replace("*", name)) : key))
  .map((key) => path.join("fluentd-ts", key))
  .sort();

/** Types too, which only the declarations have. */
function declaredNames(module) {
  const text = fs.readFileSync(module.replace(/\.js$/, ".d.ts"), "utf8");
  const all = (pattern) => Array.from(text.matchAll(pattern), ([, found]) => found);
  return [
    ...all(/^export (?:declare )?(?:abstract )?(?:const|function|class|interface|type) (\w+)/gm),
    ...all(/^export (?:type )?\{([^}]*)\}/gm).flatMap((list) => list.match(/\w+(?=\s*(,|$))/g) ?? []),
    ...all(/^export (?:type )?\* from "(.+)"/gm).flatMap((from) => declaredNames(path.join(module, "..", from))),
  ];
}

test("each entry point exports the promised names, and no others", async () => {
  const lines = ENTRY_POINTS.flatMap((entry) => {
    const values = Object.keys(built(entry));
    const declared = declaredNames(built.resolve(entry));
    const mark = (name) => (!values.includes(name) ? " (type)" : declared.includes(name) ? "" : " (internal)");
    return [...new Set([...values, ...declared])].sort().map((name) => `${entry} ${name}${mark(name)}\n`);
  });
  await expect(lines.join("")).toMatchFileSnapshot("exports.txt");
});

test("a strict TypeScript project compiles against every entry point", () => {
  const dir = project();
  fs.cpSync(new URL("typed-project", import.meta.url), dir, { recursive: true });
  fs.writeFileSync(`${dir}/all.mts`, ENTRY_POINTS.map((entry, i) => `export * as e${i} from "${entry}";\n`).join(""));
  const tsc = path.join(CHECKOUT, "node_modules/.bin/tsc");
  expect(node(dir, tsc)).toMatchObject({ status: 0, stdout: "" });
  expect(node(dir, "out/main.mjs")).toMatchObject({ status: 0, stdout: "> hello\n" });
});
