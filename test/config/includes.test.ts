import fs from "node:fs";
import http from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { configFilesOf, includeFolder } from "../../src/config/load.js";
import { listen, scratch } from "../support/daemon.js";
import { load } from "./support.js";

const NAMES = ["d/B.conf", "d/a.conf", "d/.hidden.conf", "d/sub/c.conf", "d/x (1).txt", "d/c++.txt"];
const files = Object.fromEntries(NAMES.map((name) => [name, `<in ${name}>\n</in>`]));
const included = ({ children }) => children.map((child) => child.argument);

test.each([
  ["d/*.conf", ["d/B.conf", "d/a.conf"]],
  ["d/**/*.conf", ["d/B.conf", "d/a.conf", "d/sub/c.conf"]],
  ["d/**.conf", ["d/B.conf", "d/a.conf"]],
  ["./d/sub/../{a,B}.conf", ["d/B.conf", "d/a.conf"]],
  ["d/[a-c].con?", ["d/a.conf"]],
  ["d/* (1).txt", ["d/x (1).txt"]],
  ["d/c++.txt", ["d/c++.txt"]],
  ["$DIR/d/a*", ["d/a.conf"]],
  ["file://$DIR/d/x%20(1).txt", ["d/x (1).txt"]],
])("@include %s", async (pattern, expected) => {
  const dir = scratch(files);
  fs.writeFileSync(`${dir}/fluent.conf`, `@include ${pattern.replace("$DIR", dir)}`);
  const { root, warnings } = await load(undefined, { dir });
  expect([included(root), warnings]).toEqual([expected, []]);
});

test("a glob finds symlinked files and reaches into a parent folder", async () => {
  const dir = scratch({ ...files, "etc/fluent.conf": "@include ../links/*.conf", "links/.keep": "" });
  fs.symlinkSync("../d/a.conf", `${dir}/links/a.conf`);
  const { root } = await load(undefined, { dir, name: "etc/fluent.conf" });
  expect(included(root)).toEqual(["d/a.conf"]);
  expect(configFilesOf(root)).toContain(`${dir}/links/a.conf`);
});

test("a missing file is reported and the rest is read", async () => {
  const { tree, warnings } = await load("@include gone.conf\nk v");
  expect(tree).toEqual({ k: "v" });
  expect(warnings).toEqual(['fluent.conf:1: nothing is included, since no file matches "gone.conf".']);
});

test.each([
  ["@include ../fluent.conf", "d/a.conf:1: the includes form a cycle: fluent.conf -> d/a.conf -> fluent.conf"],
  ["\n<open>", "d/a.conf:2: <open> is never closed"],
  ["@include .", "d/a.conf:1: cannot read d: EISDIR"],
  ["@include", "d/a.conf:1: the include names no file"],
])("an included %j is refused", async (text, message) => {
  await expect(load("@include d/a.conf", { files: { "d/a.conf": text } })).rejects.toThrow(message);
});

test("an http: URI is fetched, and its password is never shown", async () => {
  const server = http.createServer((request, response) => {
    response.writeHead(request.url === "/a.conf" ? 200 : 404).end(`login ${request.headers.authorization}`);
  });
  onTestFinished(() => void server.close());
  const host = `127.0.0.1:${await listen(server)}`;
  expect((await load(`@include http://u:pw@${host}/a.conf`)).tree).toEqual({ login: "Basic dTpwdw==" });
  await expect(load(`@include http://u:pw@${host}/b.conf`)).rejects.toThrow(
    `fluent.conf:1: cannot read http://u:xxxxxx@${host}/b.conf: the server answered 404`,
  );
});

test("config_include_dir adds each file once, also when a ConfigMap shows it twice", async () => {
  const yaml = "config:\n- match: {$tag: yaml}";
  const { root, dir, options } = await load("@include d/a.conf", { files: { ...files, "d/z.yml": yaml } });
  fs.symlinkSync("sub/c.conf", `${dir}/d/c.conf`);
  await includeFolder(root, `${dir}/d`, options);
  expect(included(root)).toEqual(["d/a.conf", "d/.hidden.conf", "d/B.conf", "d/sub/c.conf", "yaml"]);
  expect(await includeFolder(root, `${dir}/none`, options)).toEqual([]);
});
