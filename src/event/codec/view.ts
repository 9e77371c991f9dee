/** Bytes with what is slow to ask of them. */
class Known {
  readonly buffer: ArrayBufferLike;
  readonly offset: number;
  readonly view: DataView;

  constructor(readonly bytes: Uint8Array) {
    this.buffer = bytes.buffer;
    this.offset = bytes.byteOffset;
    this.view = new DataView(this.buffer, this.offset, bytes.length);
  }
}

// Work alternates between very few buffers, and a new DataView costs more than copying a field.
let newest = new Known(new Uint8Array(0));
let older = newest;
let oldest = newest;

function known(bytes: Uint8Array): Known {
  if (bytes === newest.bytes) return newest;
  if (bytes === older.bytes) return older;
  if (bytes === oldest.bytes) return oldest;
  oldest = older;
  older = newest;
  newest = new Known(bytes);
  return newest;
}

/** A DataView over the same bytes, for reading four at a time. */
export function viewOf(bytes: Uint8Array): DataView {
  return known(bytes).view;
}

/** Like `subarray`, without its calls into the runtime. */
export function spanOf(bytes: Uint8Array, start: number, size: number): Uint8Array {
  const { buffer, offset } = known(bytes);
  return new Uint8Array(buffer, offset + start, size);
}
