import { ADMIN_FLAGS, AdminClient } from "../admin-client.js";
import { defineCommand } from "../command.js";
import { printable } from "../terminal.js";
import { Screen } from "./screen.js";
import { viewOf } from "./view.js";

export default defineCommand({
  about: "Shows the problems, rates, buffers, retries and lag of a running daemon, live.",
  flags: {
    once: { doc: "print once, as it does without a terminal; exit with 1 if there is an error" },
    json: { doc: "the same as JSON" },
    ...ADMIN_FLAGS,
  },
  examples: ["fluentd-ts top", "fluentd-ts top --json --admin 24480"],
  async run({ flags, terminal }) {
    const client = new AdminClient(flags);
    const status = await client.status();
    const { isTTY, columns } = process.stdout;
    if (flags.json) {
      terminal.print(JSON.stringify(status, undefined, 2).replace(/.+/g, printable));
    } else if (flags.once || !isTTY || process.env.TERM === "dumb") {
      const { summary, problems, heading, rows } = viewOf(status, (isTTY && columns) || Infinity);
      for (const { text, style } of [...summary, { text: "" }, ...problems, { text: "" }, heading, ...rows])
        terminal.print(style ? terminal.paint(style, text) : text);
    } else {
      await new Screen(status, terminal).show(() => client.status());
      return 0;
    }
    return status.problems.some(({ severity }) => severity === "error") ? 1 : 0;
  },
});
