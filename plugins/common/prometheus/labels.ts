// <labels>: text with placeholders, or a record accessor.
import { hostname } from "node:os";
import {
  ConfigError,
  type Context,
  type Element,
  FieldKey,
  FieldPath,
  isArray,
  isMap,
  rawSections,
  readText,
} from "fluentd-ts/plugin";
import { tagLists } from "../records/tag-lists.js";
import { mergeLabels, WORKER_LABEL } from "./exposition.js";

/** Names, and values as they are written. */
export type WrittenLabels = [name: string, text: string][];

export const labelsSection = rawSections({ doc: "Labels, each as a name and its value." });

const LABEL_NAME = /^(?!__)[a-zA-Z_]\w*$/;
const PLACEHOLDERS = /(\$\{[^[}]+(?:\[[^\]]+\])?\})/;
const PLACEHOLDER = /^\$\{([^[}]+)(?:\[(?:(-?\d+)|"(.*)")\])?\}$/s;
const TAG_LISTS = ["tag_parts", "tag_prefix", "tag_suffix"];

export const isAccessor = (text: string): boolean => /^\$[.[]/.test(text);

export const pairsOf = ({ attributes }: Element): WrittenLabels =>
  Array.from(attributes, ([name, { value }]) => [name, value ?? ""]);

export function readLabels([section, second]: readonly Element[]): WrittenLabels {
  if (second) throw new ConfigError("only one <labels> section is allowed here.", second.position);
  for (const [name, { position }] of section?.attributes ?? []) {
    if (LABEL_NAME.test(name)) continue;
    throw new ConfigError(
      `"${name}" is no label name: use letters, digits and _, with no digit or __ in front.`,
      position,
    );
  }
  return section ? pairsOf(section) : [];
}

/** The labels of a whole plugin, which tell the workers apart when there are several. */
export const pluginLabels = (sections: readonly Element[], { system, workerId }: Context): WrittenLabels =>
  mergeLabels(readLabels(sections), system.workers > 1 ? [[WORKER_LABEL, String(workerId)]] : []);

/** Fills in the placeholders that do not depend on events. */
export const withConstants = (text: string, { workerId }: Context): string =>
  text.replace(/\$\{(hostname|worker_id)\}/g, (_, name) => (name === "hostname" ? hostname() : String(workerId)));

/** Undefined stands for a placeholder that has no value. */
type Part = (tag: string, bytes: Buffer, record: number) => string | undefined;

export class LabelValue {
  /** The fields that the value depends on. */
  readonly paths: FieldPath[] = [];
  readonly varies: boolean;
  private readonly parts: { written: string; read: Part }[];

  constructor(
    text: string,
    private readonly context: Context,
  ) {
    if (isAccessor(text)) {
      const path = new FieldPath(text);
      this.paths.push(path);
      this.parts = [{ written: text, read: (_tag, bytes, record) => path.readText(bytes, record) }];
    } else {
      this.parts = withConstants(text, context)
        .split(PLACEHOLDERS)
        .map((written, i) => ({ written, read: i % 2 === 0 ? () => written : this.placeholder(written) }));
    }
    this.varies = this.paths.length > 0 || this.parts.length > 1;
  }

  private placeholder(written: string): Part {
    const [, name, index, key] = PLACEHOLDER.exec(written) ?? [];
    if (name === undefined) return () => undefined;
    if (written === `\${tag}`) return (tag) => tag;
    if (TAG_LISTS.includes(name) && index !== undefined) {
      // Unlike record_transformer, the plugin counts suffixes from the shortest.
      const at = name === "tag_suffix" ? -1 - Number(index) : Number(index);
      return (tag) => tagLists(tag)[name].at(at);
    }
    const inner = index === undefined ? (key === undefined ? [] : [new FieldKey(key)]) : [Number(index)];
    const path = new FieldPath(written, [new FieldKey(name), ...inner]);
    this.paths.push(path);
    return (_tag, bytes, record) => {
      const at = path.find(bytes, record);
      const whole = at >= 0 && inner.length === 0 && (isMap(bytes, at) || isArray(bytes, at));
      return at < 0 || whole ? undefined : readText(bytes, at);
    };
  }

  expand(tag: string, bytes: Buffer, record: number): string {
    const texts = this.parts.map(({ written, read }) => {
      const text = read(tag, bytes, record);
      if (text === undefined) this.context.log.warn(`unknown placeholder \`${written}\` found`);
      return text ?? written;
    });
    // Prometheus refuses a whole scrape for one byte that is not UTF-8.
    return texts.join("").replace(/\p{Cs}/gu, "\ufffd");
  }
}
