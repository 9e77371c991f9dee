/** Node's timers overflow past 24 days. */
export const milliseconds = (seconds: number): number => Math.min(seconds * 1000, 2 ** 31 - 1);

/** Waits for `work`, but no longer than `seconds`. */
export async function atMost(seconds: number, work: Promise<unknown>): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const expiry = new Promise((resolve) => {
    timer = setTimeout(resolve, milliseconds(seconds));
  });
  await Promise.race([work, expiry]).finally(() => clearTimeout(timer));
}

/** Resolves once the event loop has looked at every socket again. */
export const afterNextPoll = (): Promise<void> => new Promise((resolve) => setImmediate(() => setImmediate(resolve)));
