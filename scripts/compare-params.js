// Compares our parameter declarations with Fluentd's. docs/compatibility-parameters.md says how to run it.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { fileURLToPath } from "node:url";
import { isDeepStrictEqual, parseArgs } from "node:util";
import { bufferParams } from "../dist/src/buffer/params.js";
import { systemParams } from "../dist/src/config/system.js";
import { outputParams } from "../dist/src/pipeline/common-params.js";
import { builtInPlugins, declared, defaultOf, isRequired, tableRow } from "./plugins.js";

const PAGE = new URL("../docs/compatibility-parameters.md", import.meta.url);
const HEAD = "| where | parameter | difference | reason |\n| --- | --- | --- | --- |\n";
const KINDS = { sd: "service_discovery" };
const NO_SECTION = { params: {}, defaults: {}, sections: {} };

function shown(value) {
  if (value === null || value === undefined) return "none";
  return JSON.stringify(value).length > 60 ? "a long pattern" : `\`${JSON.stringify(value)}\``;
}

const omit = (object, names) => Object.fromEntries(Object.entries(object).filter(([name]) => !names.includes(name)));

const isNothing = (value) => [undefined, null, false, "", [], {}].some((nothing) => isDeepStrictEqual(value, nothing));

/** Permissions, and the defaults that a plugin gives its sections, are text here and values in Fluentd. */
function sameValue(ours, theirs) {
  if (isDeepStrictEqual(ours, theirs) || (isNothing(ours) && isNothing(theirs))) return true;
  if (typeof ours !== "string" || typeof theirs === "object") return false;
  return ours === String(theirs) || (typeof theirs === "number" && ours === `0${theirs.toString(8)}`);
}

function otherDefault(ours, theirs) {
  const [here, there] = [shown(ours), shown(theirs)];
  return here === there ? "default written differently" : `default ${here}, not ${there}`;
}

function* compareParam(param, theirs, theirDefault) {
  const { alias, secret, ignored } = param.options;
  if (ignored) return yield { difference: "accepted, without effect", reason: ignored };
  if (theirs.type && theirs.type !== param.type) yield { difference: `type ${param.type}, not ${theirs.type}` };
  if (theirs.required !== isRequired(param)) yield { difference: theirs.required ? "not required" : "required" };
  else if (!sameValue(defaultOf(param), theirDefault)) {
    yield { difference: otherDefault(defaultOf(param), theirDefault) };
  }
  const lacking = param.choices && theirs.list?.filter((choice) => !param.choices.includes(choice));
  if (lacking?.length > 0) yield { difference: `no value ${lacking.join(", ")}` };
  const added = theirs.list && param.choices?.filter((choice) => !theirs.list.includes(choice));
  if (added?.length > 0) yield { difference: `also the value ${added.join(", ")}` };
  if (theirs.alias && theirs.alias !== alias) yield { difference: `no alias ${theirs.alias}` };
  if (theirs.secret && !secret) yield { difference: "not secret" };
}

function* compareDefaults(ours, theirs, place) {
  for (const name of new Set([...Object.keys(theirs), ...Object.keys(ours)])) {
    if (sameValue(ours[name], theirs[name])) continue;
    yield { parameter: place + name, difference: otherDefault(ours[name], theirs[name]) };
  }
}

function* compareSection(section, theirs, place) {
  const parameter = place.trimEnd();
  if (!section) return yield { parameter, difference: "missing" };
  if (theirs.repeated && !section.repeated) yield { parameter, difference: "only once" };
  // Fluentd's helpers demand their sections later, and `usage` only names an instance.
  if (section.nested) return yield* compareDefaults(section.defaults ?? {}, omit(theirs.defaults, ["usage"]), place);
  if (theirs.required !== section.required)
    yield { parameter, difference: theirs.required ? "not required" : "required" };
  yield* compare(section.params, theirs, place);
}

function* compare(declarations, theirs, place = "") {
  const params = declared(declarations, "param");
  for (const [name, their] of Object.entries(theirs.params)) {
    const matches = ([ourName, { options }]) =>
      their.argument ? options.argument : ourName === name || options.alias === name;
    const [, param] = params.find(matches) ?? [];
    // The pipeline reads `@id` and its like for every plugin.
    if (name.startsWith("@") || (their.obsoleted && !param)) continue;
    const found = param ? compareParam(param, their, theirs.defaults[name]) : [{ difference: "missing" }];
    for (const difference of found) yield { parameter: place + name, ...difference };
  }
  const sections = new Map(declared(declarations, "section"));
  for (const [name, section] of Object.entries(theirs.sections)) {
    yield* compareSection(sections.get(name), section, `${place}<${name}> `);
  }
}

/** The `<buffer>` defaults of an output, converted as they are when it is loaded. */
async function bufferDefaults({ keys = [], defaults = {} }) {
  const params = new Map(declared(bufferParams, "param"));
  const values = { chunk_keys: keys };
  for (const [name, text] of Object.entries(defaults))
    values[name] = (await params.get(name)?.convert(text, {})) ?? text;
  return values;
}

async function compareOutput({ params, buffer }, theirs, base) {
  const own = {
    ...theirs,
    params: omit(theirs.params, Object.keys(base.params)),
    sections: omit(theirs.sections, Object.keys(base.sections)),
  };
  if (!buffer) return [...compare(params, own)];
  const common = base.sections.buffer.defaults;
  const ours = { ...common, ...(await bufferDefaults(buffer)) };
  return [
    ...compare(params, own),
    ...compareDefaults(ours, (theirs.sections.buffer ?? NO_SECTION).defaults, "<buffer> "),
  ];
}

async function* differencesByPlace(fluentd) {
  const plugins = await builtInPlugins();
  yield ["system", compare(systemParams, fluentd.system)];
  yield ["every output", compare(outputParams, { ...fluentd.output, sections: {} })];
  yield ["every output", compare(bufferParams, fluentd.output.sections.buffer, "<buffer> ")];
  for (const [id, theirs] of Object.entries(fluentd.plugins)) {
    const [theirKind, type] = id.split("/");
    const kind = KINDS[theirKind] ?? theirKind;
    const where = `${kind} ${type}`;
    const definition = plugins.find((plugin) => plugin.kind === kind && plugin.name === type)?.definition;
    if (kind === "buffer") yield [where, compare(bufferParams, theirs)];
    else if (!definition) yield [where, [{ parameter: "@type", difference: "missing" }]];
    else if (kind === "output") yield [where, await compareOutput(definition, theirs, fluentd.output)];
    else yield [where, compare(definition.params, theirs)];
  }
}

/** One row for each difference, naming every place that has it. */
async function rowsFor(fluentd) {
  const rows = new Map();
  for await (const [where, differences] of differencesByPlace(fluentd)) {
    for (const { parameter, difference, reason = "" } of differences) {
      const key = `${parameter} ${difference} ${reason}`;
      if (!rows.has(key)) rows.set(key, { places: [], parameter, difference, reason });
      rows.get(key).places.push(where);
    }
  }
  return [...rows.values()].map(({ places, parameter, difference, reason }) => ({
    start: tableRow([places.join(", "), `\`${parameter}\``, difference]),
    reason: reason.replaceAll("|", "\\|").replace(/(?<!`)<\w+>/g, "`$&`"),
  }));
}

function readPage() {
  const [introduction, table] = fs.readFileSync(PAGE, "utf8").split(HEAD);
  const rows = [...table.matchAll(/^(\|.* \|) (.*) \|$/gm)];
  return { introduction, reasons: new Map(rows.map(([, start, reason]) => [start, reason.trim()])) };
}

const { values: options } = parseArgs({
  options: {
    fluentd: { type: "string", default: process.env.FLUENTD_SOURCE ?? "" },
    ruby: { type: "string", default: process.env.RUBY ?? "ruby" },
    check: { type: "boolean" },
    write: { type: "boolean" },
  },
});
if (!fs.existsSync(`${options.fluentd}/lib/fluent/plugin`)) {
  console.error("usage: compare-params.js --fluentd FOLDER_WITH_FLUENTD_SOURCE [--ruby COMMAND] [--check | --write]");
  process.exit(2);
}
const describer = fileURLToPath(new URL("fluentd-params.rb", import.meta.url));
const fluentd = JSON.parse(execFileSync(options.ruby, [describer, options.fluentd], { encoding: "utf8" }));
const rows = await rowsFor(fluentd);
const { introduction, reasons } = readPage();

if (options.check) {
  const unexplained = rows.filter(({ start }) => !reasons.get(start)).map(({ start }) => `not explained: ${start}`);
  const gone = [...reasons.keys()].filter((start) => !rows.some((row) => row.start === start));
  const problems = [...unexplained, ...gone.map((start) => `no longer so: ${start}`)];
  for (const problem of problems) console.error(problem);
  process.exitCode = problems.length > 0 ? 1 : 0;
} else {
  const table = rows.map(({ start, reason }) => `${start} ${reasons.get(start) || reason} |\n`).join("");
  if (options.write) fs.writeFileSync(PAGE, introduction + HEAD + table);
  else process.stdout.write(table);
}
console.log(`${rows.length} differences from Fluentd ${fluentd.version}`);
