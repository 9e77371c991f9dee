// Which tags the built-in plugins emit, and into which label, as far as their sections tell.
import { attributeText, childrenNamed, type Element } from "../../config/element.js";
import { ANY, bounded, isExact, PART } from "./shapes.js";
import type { Stop } from "./stops.js";

export interface Emission {
  readonly label: string;
  /** The shape that an arriving one leaves with. Undefined when the plugin drops such events instead. */
  retag(shape: string): string | undefined;
  readonly keepsTag?: boolean;
  /** Set when only some events go this way, by what they hold, by how their delivery went, or nobody knows. */
  readonly condition?: "content" | "failure" | "unknown";
}

type Way = Omit<Emission, "label"> & { readonly label?: string };
type Ways = (element: Element) => Way[];

const sameTag = (shape: string): string => shape;
const fixed = (...shapes: (string | undefined)[]): Way[] =>
  shapes.filter((shape) => shape !== undefined).map((shape) => ({ retag: () => shape }));
const prefixed = (prefix: string | undefined, shape: string): string => (prefix ? `${prefix}.${shape}` : shape);

const ownTag: Ways = (element) => fixed(attributeText(element, "tag"));

const sendersTag: Ways = (element) =>
  fixed(prefixed(attributeText(element, "add_tag_prefix"), attributeText(element, "tag") ?? ANY));

function extractedTags(element: Element): string[] {
  const extracts = [element, ...childrenNamed(element, "extract")].some(
    (section) => attributeText(section, "tag_key") ?? attributeText(section, "out_tag_key"),
  );
  return [extracts ? ANY : (attributeText(element, "tag") ?? ANY)];
}

const extracted: Ways = (element) => fixed(...extractedTags(element));

/** Fills the placeholders of a new tag. Those that an event's content decides become wildcards. */
function filled(template: string, shape: string): string {
  const parts = shape.split(".");
  return template.replace(/\$\d+|\$\{[^}]*\}|__TAG_PARTS\[\d+\]__|__[A-Z_]+__/g, (placeholder) => {
    if (/^(\$\{tag\}|__TAG__)$/.test(placeholder)) return shape;
    const index = /^(?:\$\{tag_parts|__TAG_PARTS)\[(\d+)\](?:\}|__)$/.exec(placeholder)?.[1];
    if (index === undefined) return ANY;
    const shifted = parts.slice(0, Number(index) + 1).some((part) => part.includes(ANY));
    return shifted ? PART : (parts[Number(index)] ?? "");
  });
}

const rewritten: Ways = (element) => {
  const prefix = attributeText(element, "remove_tag_prefix");
  const shortened = (shape: string): string => {
    if (attributeText(element, "remove_tag_regexp") !== undefined) return ANY;
    return prefix !== undefined && shape.startsWith(prefix) ? shape.slice(prefix.length).replace(/^\./, "") : shape;
  };
  return childrenNamed(element, "rule").map((rule) => {
    const label = attributeText(rule, "label");
    const retag = (shape: string): string | undefined => {
      const tag = filled(attributeText(rule, "tag") ?? ANY, shortened(shape));
      return tag === shape && isExact(tag) && !label ? undefined : tag;
    };
    return { label, retag, condition: "content" };
  });
};

const retried: Ways = (element) =>
  fixed(attributeText(element, "retry_tag")).map((way) => ({ ...way, condition: "failure" }));

const silent: Ways = () => [];

const WAYS = new Map<string, Ways>(
  Object.entries({
    "input tail": (element) => fixed(attributeText(element, "tag")?.replace(/\*.*/s, (rest) => rest.replace("*", ANY))),
    "input syslog": (element) => fixed(`${attributeText(element, "tag") ?? ANY}.${PART}.${PART}`),
    "input forward": sendersTag,
    "input unix": sendersTag,
    "input http": (element) => fixed(prefixed(attributeText(element, "add_tag_prefix"), ANY)),
    "input tcp": extracted,
    "input udp": extracted,
    "input exec": extracted,
    "input sample": ownTag,
    "input dummy": ownTag,
    "input systemd": ownTag,
    "input gc_stat": ownTag,
    "input object_space": ownTag,
    "input monitor_agent": ownTag,
    "input debug_agent": silent,
    "input prometheus": silent,
    "input prometheus_monitor": silent,
    "input prometheus_output_monitor": silent,
    "input prometheus_tail_monitor": silent,
    "filter concat": (element) => {
      const label = attributeText(element, "timeout_label");
      return label === undefined ? [] : [{ label, retag: sameTag, condition: "failure" }];
    },
    "output relabel": () => [{ retag: sameTag }],
    "output buffer": () => [{ retag: sameTag }],
    "output rewrite_tag_filter": rewritten,
    "output record_modifier": (element) => [{ retag: (shape) => filled(attributeText(element, "tag") ?? ANY, shape) }],
    "output detect_exceptions": (element) => {
      const prefix = `${attributeText(element, "remove_tag_prefix")}.`;
      return [{ retag: (shape) => (shape.startsWith(prefix) ? shape.slice(prefix.length) : shape) }];
    },
    "output exec_filter": (element) =>
      extractedTags(element).map((shape) => ({
        retag: () => prefixed(attributeText(element, "add_prefix"), shape),
        condition: "content",
      })),
    "output elasticsearch": retried,
    "output opensearch": retried,
    "output copy": silent,
    "output roundrobin": silent,
  } satisfies Record<string, Ways>),
);

/** Of any other plugin, a source may emit every tag, and so may a filter or output that names a label. */
function readEmissions({ node, element }: Stop): Emission[] {
  const named = attributeText(element, "@label");
  const unknown: Way[] =
    node.kind === "input" || named
      ? [{ retag: () => ANY, condition: node.kind === "input" ? undefined : "unknown" }]
      : [];
  return (WAYS.get(`${node.kind} ${node.type}`)?.(element) ?? unknown).map(({ label, retag, condition }) => ({
    label: label ?? named ?? node.label,
    retag: (shape) => {
      const next = retag(shape);
      return next && bounded(next);
    },
    keepsTag: retag === sameTag,
    condition,
  }));
}

const known = new WeakMap<Stop, readonly Emission[]>();

/** The same objects each time, so that they can be told apart. */
export function emissionsOf(stop: Stop): readonly Emission[] {
  const emissions = known.get(stop) ?? readEmissions(stop);
  known.set(stop, emissions);
  return emissions;
}
