/** Turns the pieces of a stream of JSON lines into values. */
export function jsonLines<T>(): (piece: string) => T[] {
  let rest = "";
  return (piece) => {
    const lines = (rest + piece).split("\n");
    rest = lines.pop() ?? "";
    return lines.map((line) => JSON.parse(line));
  };
}
