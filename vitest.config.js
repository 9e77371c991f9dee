import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const pluginApi = fileURLToPath(new URL("src/plugin", import.meta.url));

export default defineConfig({
  resolve: { alias: [{ find: /^fluentd-ts\/plugin(.*)$/, replacement: `${pluginApi}$1/index.ts` }] },
  test: {
    testTimeout: 60_000,
    hookTimeout: 60_000,
    projects: [
      {
        extends: true,
        test: { name: "main", include: ["test/**/*.test.{ts,js}"], exclude: ["test/{external,trials}/**"] },
      },
      // These need the Debian packages in test/external/packages.txt.
      { extends: true, test: { name: "external", include: ["test/external/**/*.test.{ts,js}"] } },
      // These need them too, and the namespaces that test/trials/run makes.
      { extends: true, test: { name: "trials", include: ["test/trials/**/*.test.{ts,js}"], testTimeout: 180_000 } },
    ],
  },
});
