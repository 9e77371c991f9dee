// Forms and queries as bytes, since a field may hold MessagePack.
import { messageOf, ParseError } from "fluentd-ts/plugin";

/** The last value of each name. In a name, each character is one byte. */
export type Form = Map<string, Buffer>;

const [AMPERSAND, EQUALS, PERCENT, PLUS, SPACE] = Buffer.from("&=%+ ");

function hexValue(byte: number): number {
  if (byte >= 0x30 && byte <= 0x39) return byte - 0x30;
  const letter = byte | 0x20;
  return letter >= 0x61 && letter <= 0x66 ? letter - 0x57 : Number.NaN;
}

/** Decodes a span over itself, and returns its new end. */
function decodeInPlace(bytes: Buffer, start: number, end: number): number {
  let to = start;
  for (let at = start; at < end; at++) {
    const byte = bytes[at];
    const escaped = byte === PERCENT && at + 2 < end ? hexValue(bytes[at + 1]) * 16 + hexValue(bytes[at + 2]) : -1;
    if (escaped >= 0) at += 2;
    bytes[to++] = escaped >= 0 ? escaped : byte === PLUS ? SPACE : byte;
  }
  return to;
}

/** Overwrites `bytes`. With `wanted`, other names are passed over. */
export function readUrlEncoded(bytes: Buffer, wanted?: ReadonlySet<string>): Form {
  const form: Form = new Map();
  for (let start = 0, end = 0; start < bytes.length; start = end + 1) {
    let split = start;
    while (split < bytes.length && bytes[split] !== EQUALS && bytes[split] !== AMPERSAND) split++;
    end = bytes[split] === AMPERSAND ? split : bytes.indexOf(AMPERSAND, split);
    if (end < 0) end = bytes.length;
    if (end === start) continue;
    const name = bytes.toString("latin1", start, decodeInPlace(bytes, start, split));
    if (!wanted || wanted.has(name)) form.set(name, bytes.subarray(split + 1, decodeInPlace(bytes, split + 1, end)));
  }
  return form;
}

/** Parts are read one by one, so their number is bounded. */
const MOST_PARTS = 1000;

/** The first part of each wanted name, be it a field or a file. */
export async function readMultipart(bytes: Buffer, contentType: string, wanted: ReadonlySet<string>): Promise<Form> {
  const { Busboy } = await import("@fastify/busboy");
  const parts = new Map<string, Buffer[]>();
  await new Promise<void>((resolve, reject) => {
    const headers = { "content-type": contentType };
    new Busboy({ headers, isPartAFile: () => true, limits: { parts: MOST_PARTS } })
      .on("file", (name, content) => {
        const pieces: Buffer[] = [];
        if (wanted.has(name) && !parts.has(name)) parts.set(name, pieces);
        content.on("data", (piece) => pieces.push(piece)).on("error", reject);
      })
      .on("partsLimit", () => reject(new Error(`it has more than ${MOST_PARTS} parts`)))
      .on("error", reject)
      .on("finish", resolve)
      .end(bytes);
  }).catch((error) => {
    throw new ParseError(`invalid multipart body: ${messageOf(error)}`);
  });
  return new Map([...parts].map(([name, pieces]) => [name, pieces.length === 1 ? pieces[0] : Buffer.concat(pieces)]));
}
