/** Process-wide limits on event data. The daemon sets them from `<system>` before a graph starts. */
export const limits = {
  /** `max_nesting_depth`: levels of arrays and maps in one record. */
  nestingDepth: 512,
  /** `regexp_timeout`: seconds that one match may take. */
  regexpTimeout: 1,
  /** `regexp_memory_limit`: bytes that one match may use to remember where to backtrack. */
  regexpMemory: 64 << 20,
};

/** The highest `max_nesting_depth`; the codecs size their stacks by it. */
export const NESTING_CEILING = 2048;
