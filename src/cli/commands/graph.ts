import { readConfiguration } from "../../daemon/configuration.js";
import { ROOT_LABEL } from "../../pipeline/labels.js";
import { type Topology, type TopologyEdge, type TopologyNode, topologyOf } from "../../pipeline/topology/index.js";
import { defineCommand, JSON_FLAG } from "./command.js";
import { CONFIG_FLAGS, daemonOptionsOf } from "./config-flags.js";
import { printable } from "./terminal.js";

function captionOf({ kind, type, name, label, pattern, role, workers }: TopologyNode): string[] {
  const section = role ?? (kind === "input" ? "source" : `${kind === "filter" ? "filter" : "match"} ${pattern}`);
  const lines = kind === "label" ? [label] : [section, name ? `${type} (${name})` : type];
  if (workers && !role) lines.push(`worker ${workers.length > 1 ? `${workers[0]}-${workers.at(-1)}` : workers[0]}`);
  return lines.map(printable);
}

/** How one language writes the parts of a drawing. */
interface Notation {
  readonly opening: readonly string[];
  readonly closing: readonly string[];
  node(node: TopologyNode): string;
  edge(edge: TopologyEdge): string;
  /** The lines before and after the nodes of a label. */
  group(id: string, title: string): [string, string];
}

/** Mermaid reads captions as HTML and Markdown, in which only an underscore within a word is plain. */
const mermaidText = (text: string): string =>
  text.replace(
    /[^\p{L}\p{N} .,@/(){}_-]|(?<![a-z\d])_|_(?![a-z\d])/giu,
    (character) => `#${character.codePointAt(0)};`,
  );
const MERMAID_SHAPES = { input: ["([", "])"], filter: ["{{", "}}"], output: ["[", "]"], label: [">", "]"] };
const MERMAID_ARROWS = { route: "-->", store: "-->", secondary: "-. on failure .->", emit: "-.->" };

const MERMAID: Notation = {
  opening: ["flowchart LR"],
  closing: [],
  node(node) {
    const [open, close] = MERMAID_SHAPES[node.kind];
    return `${node.id}${open}"${captionOf(node).map(mermaidText).join("<br>")}"${close}`;
  },
  edge: ({ from, to, kind }) => `${from} ${MERMAID_ARROWS[kind]} ${to}`,
  group: (id, title) => [`subgraph ${id}["${mermaidText(title)}"]`, "end"],
};

const dotText = (text: string): string => text.replace(/["\\]/g, "\\$&").replaceAll("&", "&amp;");
const DOT_SHAPES = { input: "oval", filter: "hexagon", output: "box", label: "cds" };
const DOT_STYLES = { route: "", store: "", secondary: ' [style=dashed, label="on failure"]', emit: " [style=dashed]" };

const DOT: Notation = {
  opening: ["digraph pipeline {", "  rankdir=LR"],
  closing: ["}"],
  node: (node) => `${node.id} [shape=${DOT_SHAPES[node.kind]}, label="${captionOf(node).map(dotText).join("\\n")}"]`,
  edge: ({ from, to, kind }) => `${from} -> ${to}${DOT_STYLES[kind]}`,
  group: (id, title) => [`subgraph cluster_${id} { label="${dotText(title)}"`, "}"],
};

function draw({ nodes, edges }: Topology, notation: Notation): string {
  const groups = new Map<string, string[]>();
  for (const node of nodes) {
    if (!groups.has(node.label)) groups.set(node.label, []);
    groups.get(node.label)?.push(notation.node(node));
  }
  const body = [...groups].flatMap(([label, lines], index) => {
    if (label === ROOT_LABEL) return lines;
    const [open, close] = notation.group(`label${index}`, printable(`label ${label}`));
    return [open, ...lines.map((line) => `  ${line}`), close];
  });
  const indented = [...body, ...edges.map(notation.edge)].map((line) => `  ${line}`);
  return [...notation.opening, ...indented, ...notation.closing].join("\n");
}

export default defineCommand({
  about: "Draws the sources, filters and outputs of a configuration, and the ways that events can take.",
  flags: {
    format: { short: "f", value: "FORMAT", default: "mermaid", choices: ["mermaid", "dot"], doc: "mermaid or dot" },
    ...JSON_FLAG,
    ...CONFIG_FLAGS,
  },
  examples: ["fluentd-ts graph -c fluent.conf", "fluentd-ts graph -c fluent.conf -f dot | dot -Tsvg > pipeline.svg"],
  endsAtOnce: true,
  async run({ flags, terminal }) {
    const { root, system } = await readConfiguration(daemonOptionsOf(flags), 0);
    const topology = await topologyOf(root, system.workers);
    if (flags.json) terminal.json(topology);
    else terminal.print(draw(topology, flags.format === "dot" ? DOT : MERMAID));
    return 0;
  },
});
