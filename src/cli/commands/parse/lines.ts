const BYTE_ORDER_MARK = Buffer.of(0xef, 0xbb, 0xbf);
const LONGEST_LINE = 64 << 20;

function chomped(line: Buffer, first: boolean): Buffer {
  if (first && /^(fffe|feff)/.test(line.toString("hex", 0, 2))) {
    throw new Error("the lines are UTF-16; convert them first, as with iconv -f UTF-16 -t UTF-8");
  }
  const start = first && line.subarray(0, 3).equals(BYTE_ORDER_MARK) ? 3 : 0;
  return line.subarray(start, line.at(-1) === 0x0d ? -1 : undefined);
}

/** The lines of a stream as bytes, without their ends. */
export async function* linesOf(stream: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  let rest: Buffer = Buffer.alloc(0);
  let count = 0;
  for await (const piece of stream) {
    rest = Buffer.concat([rest, piece]);
    for (let end = rest.indexOf(0x0a); end >= 0; end = rest.indexOf(0x0a)) {
      yield chomped(rest.subarray(0, end), count++ === 0);
      rest = rest.subarray(end + 1);
    }
    if (rest.length > LONGEST_LINE) throw new Error(`line ${count + 1} is longer than ${LONGEST_LINE} bytes`);
  }
  if (rest.length > 0) yield chomped(rest, count === 0);
}
