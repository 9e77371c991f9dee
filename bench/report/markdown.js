/** The first column is text, and the others are figures. */
export function markdownTable(head, rows) {
  const rule = head.map((_, i) => (i === 0 ? "---" : "--:"));
  return [head, rule, ...rows].map((cells) => `| ${cells.join(" | ")} |\n`).join("");
}

/** Three digits are more than two runs agree on. */
export const figure = (n) => Number(n.toPrecision(3)).toLocaleString("en-US");
