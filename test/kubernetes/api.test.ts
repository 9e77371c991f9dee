import fs from "node:fs";
import { describe, expect, test } from "vitest";
import { issue, save } from "../support/certificates.js";
import { eventually } from "../support/daemon.js";
import { refuse, serving } from "../support/kubernetes-api.js";
import { ca, cluster, idOf, namespace, pod, tagOf } from "./support.js";

const QUICK = "watch_retry_interval 0.01";
const NAMES = { container_name: "app", namespace_name: "shop", pod_name: "web" };

async function running(options, ...settings) {
  const k8s = await cluster(options);
  k8s.api.apply(pod("web"));
  await k8s.start(QUICK, ...settings);
  const relabel = (v) => k8s.api.apply(pod("web", { labels: { v } }));
  const shows = (v) => eventually(async () => (await k8s.fieldsOf(tagOf("web"))).labels?.v === v, `the label ${v}`);
  return { ...k8s, relabel, shows };
}

describe("the watch", () => {
  test("lists this node's pods page by page, and then needs no look-up", async () => {
    const { api, start, fieldsOf, lookups, metric } = await cluster();
    api.longestPage = 2;
    const names = ["a", "b", "c", "d", "e"];
    for (const name of names) api.apply(pod(name));
    api.apply(pod("far", {}, "a", "node-2"));
    await start();
    const found = await Promise.all(names.map((name) => fieldsOf(tagOf(name))));
    expect(found.map(({ pod_id }) => pod_id)).toEqual(names.map((name) => `${name}-uid`));
    expect(lookups()).toEqual([]);
    expect(metric("pod_cache_size")).toBe(5);
  });

  test.each(["node-1", ""])("follows changes through drops, 410 Gone and an outage (node %j)", async (node) => {
    const { api, rig, watching, relabel, shows, fieldsOf } = await running({ node }, "watch_retry_max_times 1");
    const faults = [
      () => {},
      () => api.apply(pod("broken", { uid: null })),
      () => api.dropWatches(),
      () => api.dropWatches({ cut: true }),
      () => api.watches.forEach(({ response }) => void response.write("not JSON\n")),
    ];
    for (const [i, fault] of faults.entries()) {
      await watching();
      fault();
      relabel(`${i}`);
      await shows(`${i}`);
    }
    await api.stop();
    relabel("missed");
    api.apply(namespace("shop", { labels: { v: "missed" } }));
    api.compact();
    await eventually(() => rig.log.split("ECONNREFUSED").length > 6);
    await api.start();
    await shows("missed");
    await eventually(async () => (await fieldsOf(tagOf("web"))).namespace_labels?.v === "missed");
    expect(rig.log.includes("K8S_NODE_NAME is not set")).toBe(node === "");
  });

  test("resumes from a bookmark", async () => {
    const { api, watching } = await running();
    await watching();
    const version = api.bookmark();
    api.requests.length = 0;
    api.dropWatches();
    await watching();
    expect(api.requests.map(({ query }) => [query.watch, query.resourceVersion])).toEqual([
      ["true", version],
      ["true", version],
    ]);
  });

  test("keeps nothing that was not asked for when the node is unknown", async () => {
    const { api, watching, metric } = await running({ node: "" });
    await watching();
    api.apply(pod("far", {}, "a", "node-2"));
    await eventually(() => metric("pod_cache_watch_misses") === 1);
    expect(metric("pod_cache_size")).toBe(0);
  });
});

describe("pods that come and go", () => {
  test("keep their metadata after deletion and a reload, also beside a new pod of the same name", async () => {
    const { api, rig, watching, metric, send, fieldsOf } = await running();
    await watching();
    api.remove(pod("web"));
    api.apply(pod("web", { uid: "second" }, "b"));
    api.apply(pod("web", { uid: "second" }, "c"));
    await eventually(() => metric("pod_cache_watch_updates") === 3);
    await rig.stop({ reloading: true });
    await rig.start();
    expect((await fieldsOf(tagOf("web", "a"))).pod_id).toBe("web-uid");
    expect(await send(tagOf("web", "b"))).toMatchObject({
      docker: { container_id: idOf("b") },
      kubernetes: { pod_id: "second" },
    });
  });

  test("lend nothing to lines older than themselves, nor to a successor while the API is down", async () => {
    const { api, fieldsOf } = await running({}, "watch false");
    expect(await fieldsOf(tagOf("web", "b"), 1000)).not.toHaveProperty("host");
    expect(await fieldsOf(tagOf("web", "c"))).toHaveProperty("pod_id", "web-uid");
    await api.stop();
    expect(await fieldsOf(tagOf("web", "d"))).not.toHaveProperty("pod_id");
    expect(await fieldsOf(tagOf("web", "c"))).toHaveProperty("pod_id", "web-uid");
  });
});

describe("the cache", () => {
  test("holds cache_size names, and keeps those in use", async () => {
    const { fieldsOf, metric, lookups } = await running({}, "watch false", "cache_size 3");
    for (let i = 0; i < 10; i++) for (const name of ["web", `other-${i}`]) await fieldsOf(tagOf(name));
    expect(metric("pod_cache_size")).toBe(3);
    expect(lookups()).toHaveLength(11);
  });

  test("asks again after cache_ttl", async () => {
    const { fieldsOf, relabel, shows } = await running({}, "watch false", "cache_ttl 0.05");
    expect(await fieldsOf(tagOf("web"))).not.toHaveProperty("labels");
    relabel("new");
    await shows("new");
  });

  test("remembers a miss, and finds the pod later", async () => {
    const { api, rig, fieldsOf, lookups } = await running({}, "watch false");
    await fieldsOf(tagOf("late"));
    for (let i = 0; i < 50; i++) await rig.send(tagOf("late"), [{}]).accepted;
    expect(lookups().length).toBeLessThan(10);
    api.apply(pod("late"));
    await eventually(async () => (await fieldsOf(tagOf("late"))).pod_id === "late-uid");
  });
});

describe("an API that", () => {
  test("is down from the start gets events shipped with the tag's names, until it is back", async () => {
    const { api, start, fieldsOf, metric } = await cluster();
    api.apply(pod("web"));
    await api.stop();
    await start(QUICK);
    expect(await fieldsOf(tagOf("web"))).toEqual(NAMES);
    expect(metric("records_without_pod")).toBe(1);
    await api.start();
    await eventually(async () => (await fieldsOf(tagOf("web"))).namespace_id === "shop-uid");
    expect(await fieldsOf(tagOf("web"))).toHaveProperty("pod_id", "web-uid");
  });

  test("is slow delays neither other routes nor known pods, and keeps a tag in order", async () => {
    const { api, rig, send, fieldsOf } = await running({}, "watch false", "lookup_timeout 1h", "read_timeout 1h");
    await fieldsOf(tagOf("web"));
    let answer = null;
    api.intercept = ({ path }, response) => {
      if (path.endsWith("/slow")) answer = () => response.end(JSON.stringify(pod("slow")));
      return path.endsWith("/slow");
    };
    const waiting = [1, 2].map((order) => send(tagOf("slow"), { order }));
    await eventually(() => answer);
    expect(await send("other", { a: 1 })).toEqual({ a: 1 });
    expect(await fieldsOf(tagOf("web"))).toHaveProperty("pod_id", "web-uid");
    expect(rig.delivered).toHaveLength(3);
    answer();
    await Promise.all(waiting);
    expect(rig.delivered.slice(3)).toMatchObject(
      [1, 2].map((order) => ({ order, kubernetes: { pod_id: "slow-uid" } })),
    );
  });

  test("hangs is waited for once, with few requests, and does not hold up the stop", async () => {
    const { api, rig, fieldsOf, metric, lookups } = await running(
      {},
      "watch false",
      "lookup_timeout 0.1",
      "read_timeout 1h",
    );
    api.intercept = () => true;
    for (let i = 0; i < 20; i++) expect(await fieldsOf(tagOf(`p${i}`))).toEqual({ ...NAMES, pod_name: `p${i}` });
    expect(metric("lookup_timeouts")).toBe(1);
    await eventually(() => lookups().length >= 8);
    expect(lookups()).toHaveLength(8);
    await rig.stop();
  });

  test("throttles or cuts a request is asked again", async () => {
    const { api, fieldsOf } = await running({}, "watch false", "lookup_timeout 1h");
    const faults = [
      (response) => response.writeHead(429, { "retry-after": "0" }).end(),
      (response) => response.destroy(),
    ];
    api.intercept = ({ path }, response) => path.endsWith("/web") && faults.shift()?.(response);
    expect(await fieldsOf(tagOf("web"))).toHaveProperty("pod_id", "web-uid");
    expect(faults).toEqual([]);
  });

  test("forbids namespaces still gives pods, and the log says why", async () => {
    const { api, rig, fieldsOf } = await running({}, "watch false", "lookup_timeout 1h");
    api.intercept = ({ path }, response) => path.endsWith("/shop") && refuse(response, 403, "cannot get namespaces");
    expect(await fieldsOf(tagOf("web"))).toMatchObject({ ...NAMES, pod_id: "web-uid" });
    expect(rig.log).toMatch(/cannot look up a namespace .*403.*cannot get namespaces/);
  });
});

describe("access", () => {
  test("survives the renewal of the token", async () => {
    const { api, rig, watching, setToken, relabel, shows } = await running();
    await watching();
    api.tokens = new Set(["second-token"]);
    api.dropWatches();
    await eventually(() => rig.log.includes("401"));
    setToken("second-token");
    relabel("new");
    await shows("new");
  });

  test("works with a client certificate, and a URL without a path", async () => {
    const { api, dir, start, fieldsOf } = await cluster();
    api.apply(pod("web"));
    fs.rmSync(`${dir}/secrets/token`);
    save(dir, "client", await issue("client", "agent", ca));
    await start(
      `kubernetes_url https://127.0.0.1:${api.port}`,
      "client_cert DIR/client.crt",
      "client_key DIR/client.key",
    );
    expect(await fieldsOf(tagOf("web"))).toHaveProperty("pod_id", "web-uid");
  });

  test("needs a trusted server: an intermediate CA counts only with ssl_partial_chain", async () => {
    const middle = await issue("ca", "Intermediate", await issue("ca", "Unknown root"));
    const { api, rig, dir, start, fieldsOf } = await cluster({
      tls: serving(await issue("server", "127.0.0.1", middle)),
    });
    api.apply(pod("web"));
    save(dir, "middle", middle);
    for (const [settings, trusted] of [
      ["", false],
      ["ca_file DIR/middle.crt", false],
      ["ca_file DIR/middle.crt\nssl_partial_chain true", true],
      ["verify_ssl false", true],
    ]) {
      api.requests.length = 0;
      await start("watch false", "lookup_timeout 1h", settings);
      expect("pod_id" in (await fieldsOf(tagOf("web"))), settings).toBe(trusted);
      expect(api.requests.length > 0).toBe(trusted);
      await rig.stop();
    }
  });
});
