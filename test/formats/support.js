// Builds a parser, formatter or filter from configuration text, without a daemon around it.
import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { readParams, reportUnknown } from "../../dist/src/config/read-params.js";
import { parseV1 } from "../../dist/src/config/syntax-v1.js";
import { BatchBuilder, ConfigError, checkValue, packToJson, Writer } from "../../dist/src/plugin/index.js";

async function definitionOf(kind, type) {
  const base = fileURLToPath(new URL(`../../dist/plugins/${kind}/${type}`, import.meta.url));
  return (await import(existsSync(`${base}.js`) ? `${base}.js` : `${base}/index.js`)).default;
}

/** What a plugin told its context. */
class Notes {
  warnings = [];
  counts = {};
  dropped = 0;
}

function scopeFor(notes) {
  const scope = {
    place: "<test>",
    strict: false,
    warn: (_position, message) => notes.warnings.push(message),
    async nest(kind, element) {
      const definition = await definitionOf(kind, element.attributes.get("@type").value);
      const own = { ...element, attributes: new Map([...element.attributes].filter(([name]) => name !== "@type")) };
      if (!definition.passesParamsOn) reportUnknown(own, [definition.params], scope);
      return definition.create(await readParams(element, definition.params, scope), {
        element,
        nest: scope.nest,
        log: { warn: (message) => notes.warnings.push(message) },
        given: (name) => element.attributes.has(name),
        advise: (message) => notes.warnings.push(message),
        refuse(message) {
          throw new ConfigError(message);
        },
        count: (name) => Object.assign(notes.counts, { [name]: (notes.counts[name] ?? 0) + 1 }),
        drop: (count) => Object.assign(notes, { dropped: notes.dropped + count }),
      });
    },
  };
  return scope;
}

async function elementOf(config) {
  const root = { name: "ROOT", attributes: new Map(), children: [] };
  await parseV1({ file: "test.conf", text: `<test>\n${config}\n</test>\n` }, root, { warn() {} });
  return root.children[0];
}

export async function build(kind, type, config = "") {
  const notes = new Notes();
  const plugin = await scopeFor(notes).nest(kind, await elementOf(`@type ${type}\n${config}`));
  return { plugin, notes };
}

/** The value of a section such as `injectSection()`. */
export async function buildSection(section, config) {
  const notes = new Notes();
  return { value: await section.read([await elementOf(config)], undefined, scopeFor(notes)), notes };
}

/** The events of a batch as `[seconds.nanos, JSON]`. Throws when the batch is not well formed. */
export function eventsOf(batch) {
  const events = [];
  const out = new Writer();
  for (const event = batch.cursor(); event.next(); ) {
    if (checkValue(batch.bytes, event.start, batch.bytes.length) !== event.end) throw new Error("a torn event");
    packToJson(batch.bytes, event.record, out);
    events.push([`${event.seconds}.${String(event.nanos).padStart(9, "0")}`, out.take().toString()]);
  }
  if (events.length !== batch.count) throw new Error(`${events.length} events in a batch of ${batch.count}`);
  return events;
}

export function batchOf(records, seconds = 1700000000, nanos = 5) {
  const builder = new BatchBuilder();
  for (const record of records) builder.add(record, seconds, nanos);
  return builder.finish("app");
}

/** Parses text that lies between `margin`s, which the parser must not look at. */
export function parseWith(parser, text, margin = '"1 ,:]}\t') {
  const bytes = Buffer.concat([Buffer.from(margin), Buffer.from(text), Buffer.from(margin)]);
  const into = new BatchBuilder();
  const outcome = {};
  try {
    outcome.matched = parser.parse(bytes, margin.length, bytes.length - margin.length, into);
  } catch (error) {
    outcome.error = error;
  }
  const events = eventsOf(into.finish("app"));
  return { ...outcome, events, times: events.map(([time]) => time), records: events.map(([, record]) => record) };
}

/** A function that parses texts with a parser of that type. */
export async function parser(type, config) {
  const { plugin, notes } = await build("parser", type, config);
  return Object.assign((text) => parseWith(plugin, text), { notes });
}
