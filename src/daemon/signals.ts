// The command loads this before anything else, and it imports nothing, so that signals are caught from the start.
const SIGNALS = ["SIGTERM", "SIGINT", "SIGQUIT", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGWINCH"] as const;
type Signal = (typeof SIGNALS)[number];
export type SignalHandlers = Partial<Record<Signal, () => unknown>>;

const early = new Set<Signal>();
let handlers: SignalHandlers | undefined;

/** The listeners stay for good: without one, Node answers SIGUSR1 by opening its debugger's port. */
export function catchSignals(): void {
  for (const signal of SIGNALS) process.on(signal, () => (handlers ? handlers[signal]?.() : early.add(signal)));
}

/** Signals that came before are handled now; those without a handler are ignored. */
export function handleSignals(chosen: SignalHandlers): void {
  handlers = chosen;
  for (const signal of early) chosen[signal]?.();
  early.clear();
}

/** For a command that has nothing to save. */
export function exitOnSignals(): void {
  const exit = (): never => process.exit(1);
  handleSignals({ SIGTERM: exit, SIGINT: exit, SIGQUIT: exit, SIGHUP: exit });
}

/** A SIGUSR1 in the instant before this program's first line has opened the debugger; nobody asked for that. */
export async function closeStrayInspector(): Promise<void> {
  if (!process.features.inspector || /--inspect/.test(`${process.execArgv} ${process.env.NODE_OPTIONS}`)) return;
  const inspector = await import("node:inspector");
  if (inspector.url()) inspector.close();
}
