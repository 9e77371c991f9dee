// The simulation proves something only if its checker can fail.
import { expect, test } from "vitest";
import { Checker } from "../simulation/checker.js";
import { lineText } from "../simulation/container.js";

const metadata = { name: "web", namespace: "shop", uid: "u", labels: { a: "b" } };
const container = { id: "c", name: "app", written: 4, pod: { metadata } };
const namespaces = new Map([["shop", { metadata: { name: "shop", uid: "n" } }]]);
const kubernetes = {
  container_name: "app",
  pod_name: "web",
  pod_id: "u",
  labels: { a: "b" },
  host: "node-1",
  namespace_name: "shop",
  namespace_id: "n",
};

test("the checker reports lines that are missing, repeated, altered or of another pod", () => {
  const checker = new Checker({ containers: [container], namespaces });
  for (const [log, changes] of [
    [lineText(0, 0)],
    [lineText(0, 0)],
    [lineText(0, 1), { pod_id: "successor" }],
    [lineText(0, 2).slice(0, -1)],
  ]) {
    checker.check("tag", 0, { log, docker: { container_id: "c" }, kubernetes: { ...kubernetes, ...changes } }, 1);
  }
  expect(checker.counts).toEqual({ arrived: 2, repeated: 1, altered: 1, wrongMetadata: 1 });
  expect(checker.problems).toHaveLength(2);
  expect(checker.missing()).toEqual([[container, 2]]);
});
