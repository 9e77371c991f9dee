// Which plugins a request asks for, and in which order they are listed.
import { type Context, childrenNamed, type Element, type PluginStatus } from "fluentd-ts/plugin";
import { compileTagPattern } from "fluentd-ts/plugin/monitoring";
import { isListed } from "../../common/monitoring/plugins.js";

const KINDS = ["input", "output", "filter"];

// The element of a <store> is a copy, which has only its position in common with the original.
const holds = (outer: Element, inner: Element): boolean =>
  outer.position === inner.position || outer.children.some((child) => holds(child, inner));

/** Inputs, then the outputs and filters of the top level, then those of each label. `label` is -1 at the top. */
function listing(context: Context): { plugin: PluginStatus; label: number }[] {
  const plugins = context.plugins();
  const root = plugins.find(({ kind }) => kind === "router")?.element;
  const labels = root
    ? [root, ...childrenNamed(root, "worker")].flatMap((parent) => childrenNamed(parent, "label"))
    : [];
  return plugins
    .filter(isListed)
    .map((plugin) => ({ plugin, label: labels.findIndex((label) => holds(label, plugin.element)) }))
    .sort((a, b) => a.label - b.label || KINDS.indexOf(a.plugin.kind) - KINDS.indexOf(b.plugin.kind));
}

async function outputFor(tag: string, context: Context): Promise<PluginStatus[]> {
  for (const { plugin, label } of listing(context)) {
    const { name, argument } = plugin.element;
    if (label < 0 && name === "match" && (await compileTagPattern(argument))(tag)) return [plugin];
  }
  return [];
}

export async function select(query: URLSearchParams, context: Context): Promise<PluginStatus[]> {
  const tag = query.get("tag");
  if (tag !== null) return outputFor(tag, context);
  const plugins = listing(context).map(({ plugin }) => plugin);
  const id = query.get("@id") ?? query.get("id");
  if (id !== null) return plugins.filter((plugin) => plugin.id === id);
  const type = query.get("@type") ?? query.get("type");
  return plugins.filter((plugin) => type === null || plugin.type === type);
}
