// The readings of one plugin in several workers, as one.
import {
  type BufferState,
  type FileLag,
  type Incident,
  type Reading,
  type RetryState,
  sum,
  type TailState,
} from "./shared/status.js";

const SHOWN_FILES = 100;

type Numbers<T> = { [K in keyof T]: T[K] extends number ? K : never }[keyof T];

const numbers = <T>(items: readonly T[], key: Numbers<T>): number[] => items.map((item) => item[key] as number);
const total = <T>(items: readonly T[], key: Numbers<T>): number => sum(numbers(items, key));
const most = <T>(items: readonly T[], key: Numbers<T>): number => Math.max(...numbers(items, key));

export function addCounts(all: readonly Readonly<Record<string, number>>[]): Record<string, number> {
  const counts = new Map<string, number>();
  for (const [key, count] of all.flatMap(Object.entries<number>)) counts.set(key, (counts.get(key) ?? 0) + count);
  return Object.fromEntries(counts);
}

export const mostLagging = (files: readonly FileLag[]): FileLag[] =>
  files.toSorted((a, b) => b.lag - a.lag || (a.path < b.path ? -1 : 1)).slice(0, SHOWN_FILES);

const mergeBuffers = (all: BufferState[]): BufferState => ({
  ...all[0],
  bytes: total(all, "bytes"),
  limit: total(all, "limit"),
  events: total(all, "events"),
  queuedChunks: total(all, "queuedChunks"),
  oldestAge: most(all, "oldestAge"),
  growth: total(all, "growth"),
  full: all.some(({ full }) => full),
  blocked: total(all, "blocked"),
  silentFor: most(all, "silentFor"),
  backlogFor: most(all, "backlogFor"),
});

/** The longest run of failures speaks for all. */
const mergeRetries = (all: RetryState[]): RetryState => ({
  ...all.reduce((longest, retry) => (retry.since < longest.since ? retry : longest)),
  next: Math.min(...numbers(all, "next")),
  workers: all.flatMap(({ workers }) => workers),
});

const mergeTails = (all: TailState[]): TailState => ({
  lag: total(all, "lag"),
  behindFor: most(all, "behindFor"),
  lostBytes: total(all, "lostBytes"),
  fileCount: total(all, "fileCount"),
  files: mostLagging(all.flatMap(({ files }) => files)),
});

const latest = (all: Incident[]): Incident => all.reduce((last, one) => (one.time > last.time ? one : last));

export function mergeReadings(all: readonly Reading[]): Reading {
  const merged = <T>(pick: (reading: Reading) => T | undefined, merge: (present: T[]) => T): T | undefined => {
    const present = all.map(pick).filter((value) => value !== undefined);
    return present.length > 0 ? merge(present) : undefined;
  };
  return {
    eventsIn: total(all, "eventsIn"),
    eventsOut: total(all, "eventsOut"),
    rateIn: total(all, "rateIn"),
    rateOut: total(all, "rateOut"),
    errors: total(all, "errors"),
    dropped: addCounts(all.map(({ dropped }) => dropped)),
    lastDrop: merged(({ lastDrop }) => lastDrop, latest),
    lastFailure: merged(({ lastFailure }) => lastFailure, latest),
    buffer: merged(({ buffer }) => buffer, mergeBuffers),
    retry: merged(({ retry }) => retry, mergeRetries),
    tail: merged(({ tail }) => tail, mergeTails),
    stalls: merged(
      ({ stalls }) => stalls,
      (present) => present.flat().sort((a, b) => b.seconds - a.seconds),
    ),
    kafkaLag: merged(({ kafkaLag }) => kafkaLag, sum),
  };
}
