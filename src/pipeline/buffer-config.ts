import { resolve } from "node:path";
import type { Chunking } from "../buffer/chunk.js";
import { isFolder, Layout } from "../buffer/file/layout.js";
import { type KeySet, readKeySet } from "../buffer/keys.js";
import { type BufferParams, type BufferSettings, bufferParams, resolveSettings } from "../buffer/params.js";
import { compileTemplate } from "../buffer/template.js";
import type { Scope } from "../config/declaration.js";
import { attributeText, childrenNamed, type Element, emptyElement, withDefaults } from "../config/element.js";
import { fault } from "../config/faults.js";
import { readParams, reportUnknown, scopeOf } from "../config/read-params.js";
import { ConfigError, messageOf } from "../log/errors.js";
import type { BufferDefaults, OutputDefinition } from "../plugin/define.js";
import type { PluginContext } from "./context.js";

export interface BufferConfig {
  readonly settings: BufferSettings;
  readonly keys: KeySet;
  /** Undefined for a memory buffer. */
  readonly layout: Layout | undefined;
}

const FILE_ONLY = ["path", "path_suffix", "file_permission", "dir_permission", "chunk_format"];

function checkCombinations(params: BufferParams, settings: BufferSettings, keys: KeySet, section: PluginContext): void {
  if (settings.flush_mode !== "interval" && section.given("flush_interval")) {
    if (params.flush_mode !== "default" && section.given("flush_mode")) {
      section.refuse(`"flush_interval" needs flush_mode interval, not ${params.flush_mode}`, "flush_interval");
    }
    section.advise(
      `"flush_interval" has no effect, since flush_mode is ${settings.flush_mode} here unless it is set to interval`,
      "flush_interval",
    );
  }
  if (!keys.slices && section.given("timekey"))
    section.advise('"timekey" has no effect, since "time" is not a chunk key', "timekey");
  if (!(settings.retry_secondary_threshold > 0 && settings.retry_secondary_threshold < 1)) {
    section.refuse('"retry_secondary_threshold" must be between 0 and 1', "retry_secondary_threshold");
  }
  if (settings.disable_chunk_backup && settings.backup_limit_size !== undefined) {
    section.refuse('"backup_limit_size" limits the backups that "disable_chunk_backup" turns off', "backup_limit_size");
  }
  if (settings.type !== "memory") return;
  for (const name of FILE_ONLY)
    if (section.given(name)) section.advise(`"${name}" has no effect on a memory buffer`, name);
  if (!settings.flush_at_shutdown) {
    section.advise(
      "with flush_at_shutdown false, a stop sends what is in memory to the backup folder",
      "flush_at_shutdown",
    );
  }
}

/** Reads an output's `<buffer>`, which may be absent, over the defaults of its plugin. */
async function readBufferConfig(
  given: Element | undefined,
  plugin: BufferDefaults,
  owner: PluginContext,
  ownerScope: Scope,
): Promise<BufferConfig> {
  const written = given ?? emptyElement("buffer", owner.element.position);
  const { "@type": defaultType = "memory", ...defaults } = plugin.defaults ?? {};
  const element = withDefaults(
    written,
    written.attributes.has("type") ? defaults : { ...defaults, "@type": defaultType },
  );
  const scope = scopeOf(element, ownerScope);
  const section = owner.nested({ type: owner.type, element, place: scope.place });
  reportUnknown(element, [bufferParams], scope);
  const params = await readParams(element, bufferParams, scope);
  const standIn = plugin.pathFrom && !owner.rootDir ? attributeText(owner.element, plugin.pathFrom) : undefined;
  const wanted = plugin.compressFrom && attributeText(owner.element, plugin.compressFrom);
  const compress = params.compress === "text" && (wanted === "gzip" || wanted === "zstd") ? wanted : params.compress;
  try {
    const keys = readKeySet(params.chunk_keys ?? plugin.keys ?? [], params);
    const settings = resolveSettings({ ...params, compress, path: params.path ?? standIn }, keys.slices !== undefined);
    checkCombinations(params, settings, keys, section);
    const { workerId, rootDir, seat, system } = owner;
    const placement = { workerId, rootDir, workerIds: seat.workerIds, workers: system.workers };
    const { type, path } = settings;
    const pathIsFolder = type !== "memory" && path !== undefined ? await isFolder(path) : undefined;
    const layout = type === "memory" ? undefined : new Layout(settings, keys, placement, pathIsFolder);
    if (layout) section.claim("path", resolve(layout.pattern));
    return { settings, keys, layout };
  } catch (error) {
    if (error instanceof ConfigError && error.position) throw error;
    return section.refuse(messageOf(error));
  }
}

/** A chunk is chosen before `<inject>` adds its fields. */
function refuseInjectedKey(element: Element, { keys }: BufferConfig, context: PluginContext): void {
  const [name] = childrenNamed(element, "inject").map((inject) => attributeText(inject, "hostname_key"));
  if (keys.fields.some((field) => field.text === name)) {
    context.refuse(`the hostname_key "${name}" of <inject> cannot be a chunk key; add the field with a filter`);
  }
}

export const isBuffered = (output: Element, defaults: BufferDefaults | undefined): boolean =>
  defaults !== undefined && (!defaults.optional || childrenNamed(output, "buffer").length > 0);

/** The buffer of an output; undefined for one that has none. */
export async function bufferOf(
  { buffer: defaults, params }: Pick<OutputDefinition, "buffer" | "params">,
  output: PluginContext,
  scope: Scope,
): Promise<BufferConfig | undefined> {
  const { element, place } = output;
  const [section, secondSection] = childrenNamed(element, "buffer");
  const [secondary, secondSecondary] = childrenNamed(element, "secondary");
  const buffered = isBuffered(element, defaults);
  const misplaced = buffered ? (secondSection ?? secondSecondary) : (section ?? secondary);
  if (misplaced) {
    const reason = buffered ? "takes only one" : "does not buffer, so it takes no";
    throw fault("bad-section", `${place} ${reason} <${misplaced.name}> section.`, misplaced.position);
  }
  if (!defaults || !buffered) return undefined;
  // Read first, so that a missing "path" is blamed on the output and not on its buffer.
  if (defaults.pathFrom) await readParams(element, { [defaults.pathFrom]: params[defaults.pathFrom] }, scope);
  const config = await readBufferConfig(section, defaults, output, scope);
  refuseInjectedKey(element, config, output);
  return config;
}

const NO_KEYS: KeySet = { byTag: false, slices: undefined, zoneName: undefined, fields: [] };

export function chunkingOf(
  config: BufferConfig | undefined,
  context: PluginContext,
  formatted: () => boolean,
): Chunking {
  const keys = config?.keys ?? NO_KEYS;
  return {
    byTag: keys.byTag,
    timekey: keys.slices?.length,
    zone: keys.zoneName,
    fields: keys.fields.map((field) => field.text),
    compression: config?.settings.compress ?? "text",
    concurrency: config?.settings.flush_thread_count ?? 1,
    get formatted() {
      return formatted();
    },
    template(name, text, options) {
      try {
        return compileTemplate(name, text, keys, options);
      } catch (error) {
        return context.refuse(messageOf(error), name);
      }
    },
  };
}
