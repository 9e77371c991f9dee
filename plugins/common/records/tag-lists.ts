/** `tag_parts`, `tag_prefix` and `tag_suffix` of a tag. */
export function tagLists(tag: string): Record<string, string[]> {
  const parts = tag.split(".");
  while (parts.at(-1) === "") parts.pop();
  return {
    tag_parts: parts,
    tag_prefix: parts.map((_, i) => parts.slice(0, i + 1).join(".")),
    tag_suffix: parts.map((_, i) => parts.slice(i).join(".")),
  };
}
