// A status in the words that the page and the terminal share.
import type { FileLag, Plugin, RetryState, Status } from "./status.js";
import { amount, bytes, counted, duration } from "./units.js";

export function headline({ version, host, time, startedAt, state, workers }: Status): string {
  const { total, answering } = workers;
  const crew = answering === total ? counted(total, "worker") : `${answering} of ${counted(total, "worker")}`;
  return [`${version} on ${host}`, state === "running" ? `up ${duration(time - startedAt)}` : state, crew].join(" · ");
}

/** What is said when there is no problem. */
export const calmWords = ({ state, totals }: Status): string =>
  state !== "running"
    ? `The daemon is ${state}`
    : totals.rate > 0
      ? "Events are flowing, and nothing is stuck"
      : "Nothing is stuck, and no events are coming in";

export const nextAttempt = ({ next }: RetryState, now: number): string =>
  next > now ? `in ${duration(Math.ceil(next - now))}` : "under way";

export const lagOf = ({ tail, kafkaLag }: Plugin): string | undefined =>
  tail ? bytes(tail.lag) : kafkaLag === undefined ? undefined : `${amount(kafkaLag)} messages`;

/** The files of all inputs, those that lag most first. */
export const filesOf = ({ plugins }: Status): (FileLag & { input: string })[] =>
  plugins
    .flatMap(({ name, tail }) => tail?.files.map((file) => ({ ...file, input: name })) ?? [])
    .sort((a, b) => b.lag - a.lag);
