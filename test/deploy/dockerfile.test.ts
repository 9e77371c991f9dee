import fs from "node:fs";
import { expect, test } from "vitest";
import { ROOT } from "./sandbox.js";

const linesOf = (name) => fs.readFileSync(`${ROOT}/${name}`, "utf8").split("\n");

test("all that the Dockerfile copies exists, and .dockerignore lets it through", () => {
  const [hidden, ...exceptions] = linesOf(".dockerignore").filter(Boolean);
  expect(hidden).toBe("*");
  const visible = (path) => exceptions.some((line) => `!${path}/`.startsWith(`${line}/`));
  const copied = linesOf("Dockerfile")
    .filter((line) => line.startsWith("COPY ") && !line.includes("--from="))
    .flatMap((line) => line.split(/\s+/).slice(1, -1))
    .filter((word) => !word.startsWith("--"));
  expect(copied).toContain("scripts/bundle.js");
  expect(copied.filter((path) => !visible(path) || !fs.existsSync(`${ROOT}/${path}`))).toEqual([]);
});
