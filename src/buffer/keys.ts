import { packed } from "../event/codec/writer.js";
import { FieldPath } from "../event/field.js";
import { ConfigError } from "../log/errors.js";
import { resolveZone, type Zone } from "../time/zone.js";
import type { ChunkKey } from "./chunk.js";
import type { BufferParams } from "./params.js";

/** Cuts time into slices of one length, aligned in a zone. */
export class TimeSlices {
  private lastSecond = Number.NaN;
  private lastStart = 0;

  constructor(
    readonly length: number,
    readonly zone: Zone,
  ) {}

  startOf(second: number): number {
    if (second === this.lastSecond) return this.lastStart;
    const { length, zone } = this;
    const offset = zone.offsetAt(second);
    const onTheClock = Math.floor((second + offset) / length) * length;
    // A long slice may have begun before a daylight saving switch.
    const before = zone.offsetAt(onTheClock - offset);
    const beganEarlier = length > Math.abs(offset - before) && zone.offsetAt(onTheClock - before) === before;
    this.lastSecond = second;
    this.lastStart = Math.floor(onTheClock - (beganEarlier ? before : offset));
    return this.lastStart;
  }

  endOf(start: number): number {
    const shift = this.zone.offsetAt(start) - this.zone.offsetAt(start + this.length);
    return start + this.length + (this.length > Math.abs(shift) ? shift : 0);
  }
}

/** The chunk keys of a buffer. */
export interface KeySet {
  readonly byTag: boolean;
  readonly slices: TimeSlices | undefined;
  readonly zoneName: string | undefined;
  readonly fields: readonly FieldPath[];
}

function fieldKey(name: string): FieldPath {
  if (name.startsWith("$[")) throw new ConfigError(`the chunk key ${name} must use dots, as in $.a.b`);
  if (!name.startsWith("$.") && !/^[-\w.@]+$/.test(name)) {
    throw new ConfigError(`the chunk key "${name}" may hold only letters, digits and - _ . @`);
  }
  return new FieldPath(name);
}

export function readKeySet(
  names: readonly string[],
  params: Pick<BufferParams, "timekey" | "timekey_zone" | "timekey_use_utc">,
): KeySet {
  const zoneName = params.timekey_use_utc ? "+0000" : params.timekey_zone;
  let slices: TimeSlices | undefined;
  if (names.includes("time")) {
    if (!params.timekey || params.timekey < 0) throw new ConfigError('the chunk key "time" needs a "timekey" above 0');
    slices = new TimeSlices(params.timekey, resolveZone(zoneName));
  }
  const fields = names.filter((name) => name !== "tag" && name !== "time").map(fieldKey);
  return { byTag: names.includes("tag"), slices, zoneName, fields };
}

/** Equal for chunks that take the same events. */
export function identityOf({ tag, timekey, variables }: ChunkKey): string {
  return `${timekey} ${variables ? packed(variables).toString("base64") : ""} ${tag}`;
}
