import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const pluginApi = fileURLToPath(new URL("src/plugin", import.meta.url));

export default defineConfig({
  resolve: { alias: [{ find: /^fluentd-ts\/plugin(.*)$/, replacement: `${pluginApi}$1/index.ts` }] },
  test: { include: ["test/**/*.test.{ts,js}"], testTimeout: 60_000, hookTimeout: 60_000 },
});
