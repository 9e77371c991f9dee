// Rules can make new tags without end, and patterns can overlap in countless ways. So each analysis counts its work
// and gives up at a limit. Unlike a time limit, that gives the same result in every worker and on every machine.

/** A step is about the work of comparing two characters of shapes. */
const BASE_STEPS = 4_000_000;
const STEPS_PER_SECTION = 4000;

class OutOfWork extends Error {}

export class Work {
  constructor(private left: number) {}

  /** Enough to go through an ordinary configuration with so many sections several times. */
  static forSections(count: number): Work {
    return new Work(BASE_STEPS + STEPS_PER_SECTION * count);
  }

  get isSpent(): boolean {
    return this.left < 0;
  }

  /** Ends the surrounding `attempt` when the steps are more than are left. */
  spend(steps: number): void {
    this.left -= steps;
    if (this.isSpent) throw new OutOfWork();
  }

  /** The result of `analysis`, or undefined when the work ran out. */
  attempt<T>(analysis: () => T): T | undefined {
    try {
      return this.isSpent ? undefined : analysis();
    } catch (error) {
      if (error instanceof OutOfWork) return undefined;
      throw error;
    }
  }
}

/** For a question that is asked only a few times. */
export const UNCOUNTED = new Work(Infinity);
