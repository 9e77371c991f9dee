// Ordinary indices as a destination.
import { FieldPath, messageOf, type OutputContext } from "fluentd-ts/plugin";
import { findHomes } from "./affinity.js";
import type { Destination } from "./destination.js";
import { IndexEncoder } from "./index-encoder.js";
import type { Settings } from "./params.js";
import { placeholders } from "./placeholders.js";
import type { Templates } from "./templates.js";

/** A record accessor, in which the `$.` before `a.b` may be left out. */
function accessor(
  name: "id_key" | "parent_key" | "routing_key",
  settings: Settings,
  context: OutputContext,
): FieldPath | undefined {
  const text = settings[name];
  if (!text) return undefined;
  try {
    return new FieldPath(text.includes(".") && !/^\$[.[]/.test(text) ? `$.${text}` : text);
  } catch (error) {
    return context.refuse(messageOf(error), name);
  }
}

function checkCombinations(settings: Settings, context: OutputContext): void {
  const { write_operation: operation, id_key, template_file, template_name } = settings;
  if (operation !== "index" && !id_key) {
    context.advise(`write_operation ${operation} needs id_key; without it, no event is sent.`, "write_operation");
  }
  if (template_file && !template_name) {
    context.advise('"template_file" has no effect without template_name.', "template_file");
  }
  if (settings.parent_key) context.advise('from version 7 on, clusters refuse "parent_key".', "parent_key");
}

export function indices(settings: Settings, templates: Templates, context: OutputContext): Destination {
  checkCombinations(settings, context);
  const { logstash_format, write_operation, enable_ilm, rollover_index } = settings;
  const index = placeholders(context, "index_name", settings.index_name);
  const prefix = placeholders(context, "logstash_prefix", settings.logstash_prefix);
  const dateFormat = placeholders(context, "logstash_dateformat", settings.logstash_dateformat);
  const type = placeholders(context, "type_name", settings.type_name ?? "_doc");
  const pipeline = placeholders(context, "pipeline", settings.pipeline ?? "");
  const paths = {
    id: accessor("id_key", settings, context),
    parent: accessor("parent_key", settings, context),
    routing: accessor("routing_key", settings, context),
  };
  const seeksHomes = settings.target_index_affinity && logstash_format && write_operation.startsWith("up");
  if (settings.target_index_affinity && !seeksHomes) {
    const advice = '"target_index_affinity" has no effect without logstash_format and an update or upsert.';
    context.advise(advice, "target_index_affinity");
  }
  const aliasVaries = (enable_ilm || rollover_index) && (logstash_format || index.hasPlaceholders);

  return {
    async prepare(cluster) {
      const base = settings.index_name;
      if (templates.isFixed && !aliasVaries)
        await templates.installMain(cluster, {}, { index: base.toLowerCase(), base });
      await templates.installOthers(cluster);
    },
    async encoderFor(chunk, cluster, dialect) {
      const names = {
        index: index.expand(chunk),
        prefix: prefix.expand(chunk),
        dateFormat: dateFormat.expand(chunk),
        type: type.expand(chunk),
        pipeline: pipeline.expand(chunk),
      };
      const pattern = `${names.prefix}${settings.logstash_prefix_separator}*`.toLowerCase();
      return new IndexEncoder(settings, {
        chunk,
        dialect,
        names,
        paths,
        homes: seeksHomes && paths.id ? await findHomes(chunk, paths.id, cluster, pattern) : undefined,
        prepare: (place) => templates.installMain(cluster, chunk, place),
      });
    },
  };
}
