const EMPTY = new Uint8Array(0);
const EMPTY_VIEW: DataView = new DataView(EMPTY.buffer);

// Work alternates between very few buffers, and a new DataView costs more than copying a field.
let newest: Uint8Array = EMPTY;
let older: Uint8Array = EMPTY;
let oldest: Uint8Array = EMPTY;
let newestView = EMPTY_VIEW;
let olderView = EMPTY_VIEW;
let oldestView = EMPTY_VIEW;

/** A DataView over the same bytes, for reading four at a time. */
export function viewOf(bytes: Uint8Array): DataView {
  if (bytes === newest) return newestView;
  if (bytes === older) return olderView;
  if (bytes === oldest) return oldestView;
  oldest = older;
  oldestView = olderView;
  older = newest;
  olderView = newestView;
  newest = bytes;
  newestView = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  return newestView;
}

/** Like `subarray`, without its calls into the runtime. */
export function spanOf(bytes: Uint8Array, start: number, size: number): Uint8Array {
  const view = viewOf(bytes);
  return new Uint8Array(view.buffer, view.byteOffset + start, size);
}
