// A user's program in TypeScript. It has to compile, and each marked mistake has to be refused.
import { type Pipeline, startPipeline } from "fluentd-ts";
import { defineOutput, field, integer, string } from "fluentd-ts/plugin";
import { connect } from "fluentd-ts/plugin/net";
import { driveOutput, type OutputDriver } from "fluentd-ts/testing";

export const printer = defineOutput({
  type: "printer",
  summary: "Prints one field.",
  params: {
    key: field({ doc: "The field." }),
    prefix: string({ default: ">", doc: "What comes before it." }),
    port: integer({ optional: true, doc: "A port to check." }),
  },
  buffer: {},
  create: ({ key, prefix, port }) => ({
    async write(chunk, signal) {
      // @ts-expect-error: an optional parameter may be undefined.
      if (prefix === "") await connect({ host: "127.0.0.1", port, timeout: 1, signal });
      for await (const batch of chunk.batches())
        for (const event = batch.cursor(); event.next(); ) console.log(prefix, key.read(event.bytes, event.record));
    },
  }),
});

export const drive = (): Promise<OutputDriver> => driveOutput(printer, "key message");

// @ts-expect-error: one of the two, not both.
export const both = () => startPipeline({ config: "", configPath: "" });

interface Greeting {
  message: string;
}

const greeting: Greeting = { message: "hello" };
const config = "<match typed>\n@type printer\nkey message\n</match>";
const pipeline: Pipeline = await startPipeline({ config, plugins: [printer] });
await pipeline.emit("typed", greeting);
await pipeline.stop();
