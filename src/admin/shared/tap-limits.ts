/** Events a second, events in all, and bytes of one record. */
export const TAP_LIMITS = {
  rate: { usual: 20, most: 1000 },
  count: { usual: 100, most: 1_000_000 },
  bytes: { usual: 4096, most: 262_144 },
} as const;
