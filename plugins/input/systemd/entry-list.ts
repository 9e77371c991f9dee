import { ParseError } from "fluentd-ts/plugin";
import type { JournalFile } from "./journal-file.js";

/** Offsets of entries in rising order: all of a file, or those that have one value. They lie in a chain of arrays. */
export class EntryList {
  /** The index of the next entry to read. */
  position = 0;
  /** The index past the last entry to read. */
  end = 0;
  private readonly arrays: { offset: number; start: number; end: number }[] = [];

  private constructor(
    private readonly file: JournalFile,
    readonly count: number,
    private nextArray: number,
    /** A value's first entry is kept outside the arrays. */
    private readonly first?: number,
  ) {}

  static ofFile(file: JournalFile): EntryList {
    return new EntryList(file, file.entryCount, file.entryArray);
  }

  static async ofValue(file: JournalFile, offset: number): Promise<EntryList> {
    const { entryCount, entryArray, firstEntry } = await file.data(offset);
    return new EntryList(file, entryCount, entryArray, firstEntry);
  }

  /** Older versions of journald list an entry twice under a value that it has twice. */
  get mayRepeat(): boolean {
    return this.first !== undefined;
  }

  /** Infinity past the end, which comes early in a file that a crash has cut short. */
  async at(index: number): Promise<number> {
    if (index >= this.count) return Infinity;
    try {
      return (await this.lookUp(index)) || Infinity;
    } catch (error) {
      if (error instanceof ParseError) return Infinity;
      throw error;
    }
  }

  private async lookUp(index: number): Promise<number> {
    if (index === 0 && this.first !== undefined) return this.first;
    for (;;) {
      const array = this.arrays.find(({ end }) => index < end);
      if (array) return this.file.entryArrayItem(array.offset, index - array.start);
      const offset = this.nextArray;
      if (offset === 0) return 0;
      const { next, capacity } = await this.file.entryArrayAt(offset);
      const start = this.arrays.at(-1)?.end ?? Number(this.first !== undefined);
      this.arrays.push({ offset, start, end: start + capacity });
      this.nextArray = next > offset ? next : 0;
    }
  }

  /** The first index whose entry is `reached`, given that all later ones are too. */
  async find(reached: (offset: number) => boolean | Promise<boolean>): Promise<number> {
    let low = 0;
    for (let high = Math.min(this.count, 2 ** 32); low < high; ) {
      const middle = Math.floor((low + high) / 2);
      const offset = await this.at(middle);
      if (offset === Infinity || (await reached(offset))) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}
