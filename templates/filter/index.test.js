import { driveFilter } from "fluentd-ts/testing";
import { expect, onTestFinished, test } from "vitest";
import plugin from "./index.js";

test("replaces the field where there is one", async () => {
  const filter = await driveFilter(plugin, "key $.user.password");
  onTestFinished(filter.stop);

  const records = await filter.feed("app.web", [{ user: { name: "root", password: "x" } }, { path: "/" }]);

  expect(records).toEqual([{ user: { name: "root", password: "[hidden]" } }, { path: "/" }]);
});
