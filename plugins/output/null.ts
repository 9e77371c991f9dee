import { boolean, defineOutput } from "fluentd-ts/plugin";

export default defineOutput({
  type: "null",
  summary: "Discards events.",
  params: {
    never_flush: boolean({ default: false, doc: "Fail every delivery, to try out retries and `<secondary>`." }),
  },
  buffer: { optional: true, keys: ["tag"], defaults: { flush_at_shutdown: "true", chunk_limit_size: "10k" } },
  create({ never_flush }) {
    const discard = (): void => {
      if (never_flush) throw new Error("failed to flush");
    };
    return { process: discard, write: async () => discard() };
  },
});
