import { driveFormatter } from "fluentd-ts/testing";
import { expect, onTestFinished, test } from "vitest";
import plugin from "./index.js";

test("writes one line for an event", async () => {
  const formatter = await driveFormatter(plugin, "delimiter ,");
  onTestFinished(formatter.stop);

  const bytes = formatter.format("app.web", { status: 200, text: "two\nlines" });

  expect(bytes.toString()).toBe('"app.web": "status"=200,"text"="two\\nlines"\n');
});
