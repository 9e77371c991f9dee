import fs from "node:fs";
import { expect, test } from "vitest";
import { command, get, runWithAdmin, TOKEN } from "../support/admin.js";
import { freePort, refusal, run } from "../support/daemon.js";
import { httpServer, post } from "../support/http.js";

const NULL = "<match **>\n@type null\n</match>\n";
const bearer = (token) => ({ authorization: `Bearer ${token}` });

test("while it is off, none of it is loaded, and the commands say how to turn it on", async () => {
  const files = {
    "hooks.mjs": `import fs from "node:fs";
      export const load = (url, context, next) => (fs.appendFileSync("loaded", url + "\\n"), next(url, context));`,
    "watch.mjs": 'import { register } from "node:module"; register("./hooks.mjs", import.meta.url);',
  };
  const daemon = await run(NULL, { files, env: { NODE_OPTIONS: "--import ./watch.mjs" } });
  const loaded = daemon.lines("loaded").filter((url) => url.startsWith("file:"));
  const declared = loaded.flatMap(
    (url) => fs.readFileSync(new URL(url), "utf8").match(/(?<=class |function )\w+/g) ?? [],
  );
  expect(declared).toContain("AdminSwitch");
  for (const name of ["AdminServer", "Inspector", "Monitor", "readToken"]) expect(declared).not.toContain(name);
  const port = await freePort();
  for (const name of ["top", "tap"]) {
    const { text, status } = await command([name, "--admin", `${port}`]).finished();
    expect(text).toContain(`nothing listens on 127.0.0.1:${port}. Start the daemon with --admin`);
    expect(status).toBe(1);
  }
});

test("foreign hosts, origins and sites are refused", async () => {
  const { port } = await runWithAdmin(NULL, { env: { FLUENT_ADMIN_ALLOWED_HOSTS: "logs.example, Other.example" } });
  const statusOf = async (headers, path = "/api/status") => (await get(port, path, headers)).status;
  for (const host of ["localhost:9", `[::1]:${port}`, "logs.example", "other.example:443"])
    expect(await statusOf({ host }), host).toBe(200);
  for (const host of ["evil.example", "127.0.0.1.evil.example", "localhost@evil.example", "192.0.2.1"])
    for (const path of ["/", "/api/status", "/api/tap"]) expect(await statusOf({ host }, path), host).toBe(403);
  expect(await statusOf({ origin: `http://127.0.0.1:${port}` })).toBe(200);
  expect(await statusOf({ origin: "https://logs.example" })).toBe(200);
  for (const origin of ["null", "http://evil.example", "http://127.0.0.1:9"])
    expect(await statusOf({ origin }), origin).toBe(403);
  const link = { "sec-fetch-site": "cross-site", "sec-fetch-dest": "document" };
  expect(await statusOf(link, "/")).toBe(200);
  expect(await statusOf(link, "/api/tap")).toBe(403);
  expect((await post(port, "/api/status", "{}")).status).toBe(405);
  for (const path of ["/page/../server.js", "/server.js", "/page/%2e%2e/server.js", "/page/none.js"])
    expect(await statusOf({}, path), path).toBe(404);
  expect((await get(port, "/")).headers["content-security-policy"]).toContain("default-src 'none'");
});

test("any address but loopback needs a token, also in a dry run", async () => {
  const args = ["-c", "fluent.conf", "--dry-run", "--admin", "0.0.0.0:24480"];
  expect(await refusal(NULL, { args })).toContain("on 0.0.0.0 it needs a token");
  expect(await refusal(NULL, { args, env: { FLUENT_ADMIN_TOKEN: "short" } })).toContain("at least 16");
  expect(await refusal(`<system>\nadmin_endpoint 0.0.0.0:24480\n</system>\n${NULL}`)).toContain("needs a token");
  expect(await refusal(NULL, { env: { FLUENT_ADMIN: "somewhere" } })).toContain('address "somewhere" is wrong');
});

test("a taken port fails the start, and a stranger on it is named as one", async () => {
  const { port } = await httpServer();
  expect(await refusal(NULL, { env: { FLUENT_ADMIN: `${port}` } })).toContain("admin endpoint cannot listen");
  expect((await command(["top", "-a", `${port}`]).finished()).text).toContain("is not the admin endpoint");
});

test("the environment turns it on with a token, which the commands of plugins do not inherit", async () => {
  const port = await freePort();
  const env = { FLUENT_ADMIN: `${port}`, FLUENT_ADMIN_TOKEN: TOKEN };
  const exec =
    "<source>\n@type exec\ntag a\ncommand env > env.tmp; mv env.tmp env\nformat none\nrun_interval 1\n</source>\n";
  const daemon = await run(exec + NULL, { env });
  for (const path of ["/", "/api/status", "/api/history", "/api/tap"]) expect((await get(port, path)).status).toBe(401);
  expect((await get(port, "/api/status", bearer(`${TOKEN}x`))).status).toBe(401);
  expect((await get(port, "/", { authorization: `Basic ${btoa(`me:${TOKEN}`)}` })).status).toBe(200);
  expect((await command(["top"], { env }).finished()).status).toBe(0);
  expect((await command(["top", "-a", `${port}`]).finished()).text).toContain("asks for a token");
  await daemon.wait(() => daemon.lines("env").length > 0, "the command");
  expect(daemon.lines("env").filter((line) => line.startsWith("FLUENT_ADMIN"))).toEqual([`FLUENT_ADMIN=${port}`]);
});

test("a reload turns it on, changes its token, and turns it off", async () => {
  const port = await freePort();
  const daemon = await run(NULL, { files: { token: `${TOKEN}\n` } });
  let reloads = 0;
  const reload = async (system) => {
    fs.writeFileSync(`${daemon.dir}/fluent.conf`, `<system>\n${system}\n</system>\n${NULL}`);
    daemon.signal("SIGHUP");
    reloads++;
    await daemon.wait(() => daemon.output.match(/new configuration is now running/g)?.length === reloads, "a reload");
  };
  const on = `admin_endpoint ${port}\nadmin_token_file token`;
  await reload(on);
  const top = command(["top", "-a", `http://localhost:${port}`, "--admin-token-file", "token"], { dir: daemon.dir });
  expect((await top.finished()).status).toBe(0);
  fs.writeFileSync(`${daemon.dir}/token`, `new-${TOKEN}`);
  await reload(on);
  expect((await get(port, "/api/status", bearer(TOKEN))).status).toBe(401);
  expect((await get(port, "/api/status", bearer(`new-${TOKEN}`))).status).toBe(200);
  await reload(`admin_endpoint ${(await httpServer()).port}`);
  expect(daemon.output).toContain("the admin endpoint stays as it was");
  expect((await get(port, "/api/status")).status).toBe(401);
  await reload(`admin_token ${TOKEN}`);
  await expect(get(port, "/")).rejects.toThrow("ECONNREFUSED");
  expect(daemon.output).not.toContain(TOKEN);
});
