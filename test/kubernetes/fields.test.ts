import { describe, expect, test, vi } from "vitest";
import { eventually } from "../support/daemon.js";
import { cluster, idOf, namespace, pod, tagOf } from "./support.js";

const NAMES = { container_name: "app", namespace_name: "shop", pod_name: "web" };

async function furnished(...settings) {
  const k8s = await cluster();
  k8s.api.apply(namespace("shop", { labels: { tier: "gold" }, annotations: { "team/owner": "ann", other: "x" } }));
  const annotations = { "team/log": "on", build: "7", other: "x" };
  const ownerReferences = [{ kind: "ReplicaSet", name: "web-1", uid: "r" }];
  k8s.api.apply(pod("web", { labels: { "app.kubernetes.io/name": "web" }, annotations, ownerReferences }));
  await k8s.start(...settings);
  return k8s;
}

describe("the fields", () => {
  test("are those of Fluentd's plugin, in its order", async () => {
    const { send, api } = await furnished('annotation_match ["^build", "^team/"]', "include_ownerrefs_metadata true");
    const kubernetes = {
      ...NAMES,
      container_image: "web:1",
      container_image_id: "web@1",
      pod_id: "web-uid",
      pod_ip: "10.0.0.7",
      host: "node-1",
      ownerrefs: [{ kind: "ReplicaSet", name: "web-1" }],
      labels: { "app.kubernetes.io/name": "web" },
      annotations: { build: "7", "team/log": "on" },
      master_url: api.url,
      namespace_id: "shop-uid",
      namespace_labels: { tier: "gold" },
      namespace_annotations: { "team/owner": "ann" },
    };
    expect(JSON.stringify(await send(tagOf("web"), { log: "x" }))).toBe(
      JSON.stringify({ log: "x", docker: { container_id: idOf("a") }, kubernetes }),
    );
  });

  test.each([
    ["skip_labels", ["labels", "namespace_labels"]],
    ["skip_pod_labels", ["labels"]],
    ["skip_namespace_labels", ["namespace_labels"]],
    ["skip_container_metadata", ["container_image", "container_image_id"]],
    ["skip_master_url", ["master_url"]],
    ["skip_namespace_metadata", ["namespace_id", "namespace_labels"]],
  ])("%s leaves out %j", async (setting, missing) => {
    const { fieldsOf, api } = await furnished(`${setting} true`);
    const optional = "container_image container_image_id labels master_url namespace_id namespace_labels".split(" ");
    const fields = await fieldsOf(tagOf("web"));
    expect(optional.filter((name) => !(name in fields))).toEqual(missing);
    expect(api.requests.some(({ path }) => path.includes("namespaces"))).toBe(setting !== "skip_namespace_metadata");
  });

  test("fit records of any size, and replace fields of the same name in place", async () => {
    const { send } = await furnished();
    for (const size of [12, 13, 14, 15, 40]) {
      const record = Object.fromEntries(Array.from({ length: size }, (_, i) => [`k${i}`, i]));
      expect(Object.keys(await send(tagOf("web"), record))).toEqual([...Object.keys(record), "docker", "kubernetes"]);
    }
    const replaced = await send(tagOf("web"), { kubernetes: "forged", last: 1 });
    expect(Object.keys(replaced)).toEqual(["kubernetes", "last", "docker"]);
    expect(replaced.kubernetes).toMatchObject(NAMES);
  });

  test("are only the tag's names without an API", async () => {
    const { send, start, api } = await cluster();
    vi.stubEnv("KUBERNETES_SERVICE_HOST", "");
    await start();
    expect(await send(tagOf("web"))).toEqual({ docker: { container_id: idOf("a") }, kubernetes: NAMES });
    expect(await send("kubernetes.other", { log: "docker" })).toEqual({ log: "docker" });
    expect(api.requests).toEqual([]);
  });
});

describe("a container is named", () => {
  test("by a path under /var/log/pods, also that of a static pod", async () => {
    const { send, api, metric } = await furnished();
    expect(await send("kubernetes.var.log.pods.shop_web_web-uid.app.0.log")).toMatchObject({
      docker: { container_id: idOf("a") },
      kubernetes: { ...NAMES, pod_id: "web-uid" },
    });
    api.apply(pod("etcd.node", { annotations: { "kubernetes.io/config.mirror": "f00d" } }));
    await eventually(() => metric("pod_cache_size") === 2);
    await api.stop();
    const { kubernetes } = await send("kubernetes.var.log.pods.shop_etcd.node_f00d.app.0.log");
    expect(kubernetes.pod_id).toBe("etcd.node-uid");
  });

  test("by a pattern of the user's", async () => {
    const pattern = String.raw`\.(?<namespace>\w+)\.(?<pod_name>\w+)\.(?<container_name>\w+)$`;
    const { fieldsOf } = await furnished(`tag_to_kubernetes_name_regexp '${pattern.replaceAll("\\", "\\\\")}'`);
    expect(await fieldsOf("kubernetes.shop.web.app")).toMatchObject({ ...NAMES, pod_id: "web-uid" });
  });

  test.each([true, false])("by each record's own fields, if lookup_from_k8s_field (%s)", async (allowed) => {
    const { rig, api } = await furnished(`lookup_from_k8s_field ${allowed}`);
    api.apply(pod("db", {}, "b"));
    const own = { kubernetes: { ...NAMES, pod_name: "db" }, docker: { container_id: idOf("b") } };
    await rig.send(tagOf("web"), [{}, own, { kubernetes: own.kubernetes }]).safe;
    await rig.send("kubernetes.other", [{}, own]).safe;
    const expected = ["web-uid", allowed ? "db-uid" : "web-uid", "web-uid", undefined, allowed ? "db-uid" : undefined];
    expect(rig.delivered.map(({ kubernetes }) => kubernetes?.pod_id)).toEqual(expected);
  });

  test("by nothing that could change a request's path", async () => {
    const { send, api } = await furnished("watch false");
    for (const pod_name of ["../secrets/x", "..", "a?b", "", "x".repeat(2000)]) {
      const record = { kubernetes: { ...NAMES, pod_name }, docker: { container_id: "c" } };
      expect((await send("kubernetes.other", record)).kubernetes).toMatchObject({ pod_name, namespace_id: "orphaned" });
    }
    expect(api.requests).toEqual([]);
  });
});

describe("when the API does not have", () => {
  test("the pod, the container's id stands in, unless the namespace is newer than the event", async () => {
    const { fieldsOf } = await furnished();
    const known = { ...NAMES, pod_name: "gone", namespace_id: "shop-uid", namespace_labels: { tier: "gold" } };
    expect(await fieldsOf(tagOf("gone"))).toEqual({ ...known, pod_id: idOf("a") });
    expect(await fieldsOf(tagOf("gone"), 1000)).toEqual(known);
  });

  test.each([
    ["", { namespace_name: ".orphaned", orphaned_namespace: "old", namespace_id: "orphaned" }],
    [
      "orphaned_namespace_name lost\norphaned_namespace_id 0",
      { namespace_name: "lost", orphaned_namespace: "old", namespace_id: "0" },
    ],
    ["allow_orphans false", { namespace_name: "old" }],
  ])("the namespace either (%s)", async (settings, expected) => {
    const { fieldsOf } = await furnished(settings);
    expect(await fieldsOf(tagOf("web", "a", "old"))).toEqual({ ...NAMES, ...expected });
  });
});

test.each([
  ["kubernetes_url 127.0.0.1", /fluent.conf:\d+: .*must be an http/],
  ["bearer_token_file DIR/none", /cannot use the token file .*none: ENOENT/],
  ["ca_file DIR/none", /none/],
  ["client_cert DIR/secrets/ca.crt", /must be set together/],
  ["tag_to_kubernetes_name_regexp (?<namespace>.)", /group named pod_name and one named container_name/],
])("%s is refused", async (setting, message) => {
  await expect((await cluster()).start(setting)).rejects.toThrow(message);
});
