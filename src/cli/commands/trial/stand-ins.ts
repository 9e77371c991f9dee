// What a rehearsal builds in place of the plugins that would reach outside the process.
import type { Element } from "../../../config/element.js";
import type { Batch } from "../../../event/batch.js";
import { BatchBuilder } from "../../../event/builder.js";
import type { Fields } from "../../../event/value.js";
import { messageOf } from "../../../log/errors.js";
import type { PluginContext } from "../../../pipeline/context.js";
import type { Context } from "../../../plugin/context.js";
import type { Definition, Filter, Input, Output, Parser, Sample } from "../../../plugin/define.js";

const RESERVED = /^(@?(type|id|label|log_level))$/;

/** Reads none of the plugin's parameters, since they may name certificates and keys that only production has. */
export const replaced = ({ kind, type, summary }: Definition, create: (context: Context) => unknown): Definition => ({
  kind,
  type,
  summary,
  params: {},
  rewrite(element) {
    for (const name of element.attributes.keys()) if (!RESERVED.test(name)) element.attributes.delete(name);
    element.children = [];
  },
  create: (_params, context) => create(context),
});

/** The real plugin, with its instance changed by `adapt`. */
const adapted = <T>(definition: Definition, adapt: (instance: T, context: Context) => T): Definition => ({
  ...definition,
  create: async (params, context) => adapt((await definition.create(params, context)) as T, context),
});

const lifeOf = (instance: Filter | Output): Pick<Filter, "start" | "stop" | "close"> => ({
  start: () => instance.start?.(),
  stop: () => instance.stop?.(),
  close: () => instance.close?.(),
});

/** An output that sends events on, and shows `see` what it was given. It runs without its buffer. */
export function observed(definition: Definition, see: (batch: Batch) => void): Definition {
  const rewrite = (element: Element): void => {
    definition.rewrite?.(element);
    element.children = element.children.filter(({ name }) => name !== "buffer" && name !== "secondary");
  };
  const unbuffered = { ...definition, rewrite, buffer: undefined };
  return adapted<Output>(unbuffered, (output, context) => {
    if (!output.process) context.refuse(`${context.type} only takes chunks, so it cannot run in a test`, "@type");
    return {
      ...lifeOf(output),
      process(batch, transit) {
        see(batch);
        return output.process?.(batch, transit);
      },
    };
  });
}

function merged(record: Fields, added: Fields): Fields {
  for (const [key, value] of added) {
    const old = record.get(key);
    record.set(key, old instanceof Map && value instanceof Map ? merged(old, value) : value);
  }
  return record;
}

/** The filter, with `fields` merged into each record that it passes. */
export const supplying = (definition: Definition, fields: Fields): Definition =>
  adapted<Filter>(definition, (filter) => ({
    ...lifeOf(filter),
    async filter(given, transit) {
      const batch = await filter.filter(given, transit);
      const into = new BatchBuilder();
      for (const event = batch.cursor(); event.next(); )
        into.add(merged(event.fields(), fields), event.seconds, event.nanos);
      return into.finish(batch.tag);
    },
  }));

/** Without an API's address, kubernetes_metadata adds only the names that are in the tag. */
export const withoutApi = (definition: Definition): Definition => ({
  ...definition,
  create: (params, context) => definition.create(Object.assign(params, { kubernetes_url: "" }), context),
});

/** State lasts as long as the rehearsal. */
export const inMemory = (definition: Definition): Definition => ({
  ...replaced(definition, () => {
    const values = new Map<string, unknown>();
    return {
      get: values.get.bind(values),
      put: values.set.bind(values),
      delete: values.delete.bind(values),
      save: async () => {},
    };
  }),
  passesParamsOn: true,
});

/** Nothing connects to a sampled source, so it needs neither its certificates nor its list of clients. */
function dropAccessControl(element: Element): void {
  element.children = element.children.filter(({ name }) => name !== "security");
  for (const transport of element.children.filter(({ name }) => name === "transport")) {
    transport.attributes.clear();
    if (transport.argument === "tls") transport.argument = "tcp";
  }
}

/** For a source that has a `<parse>` but no way of its own to take lines. */
function parsingEach(parser: Parser, tag: string, context: Context): Sample {
  const into = new BatchBuilder();
  return {
    take(line) {
      const bytes = Buffer.from(line);
      try {
        if (!parser.parse(bytes, 0, bytes.length, into)) context.drop(1, "unmatched", "pattern not matched");
      } catch (error) {
        into.cancel();
        context.drop(1, "parse_error", messageOf(error));
      }
      context.emit(into.finish(tag));
      return false;
    },
    end() {},
  };
}

export interface Sampling {
  /** The file that the lines stand for. */
  readonly path?: string;
  /** For a source whose senders choose the tag. */
  readonly tag?: string;
}

/** The real source, which is made but never started. `use` gets the way in for lines. */
export const sampled = (
  definition: Definition,
  { path, tag }: Sampling,
  use: (sample: Sample) => void,
): Definition => ({
  ...definition,
  rewrite(element) {
    definition.rewrite?.(element);
    dropAccessControl(element);
  },
  async create(params, context) {
    const input = (await definition.create(params, context)) as Input;
    for (const tasks of Object.values((context as PluginContext).hooks)) tasks.length = 0;
    const { parse, tag: own = tag } = params as { parse?: Parser; tag?: string };
    if (input.sample) use(input.sample(path));
    else if (!parse) context.refuse(`${context.type} parses no lines, so it can only be given events`, "@type");
    else if (own === undefined) context.refuse(`senders choose the tags of ${context.type}, so the test needs a "tag"`);
    else use(parsingEach(parse, own, context));
    return {};
  },
});
