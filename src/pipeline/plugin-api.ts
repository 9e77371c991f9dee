// A second copy of the API would bring classes and limits of its own, which the pipeline does not recognise.
import module from "node:module";
import { resolve } from "./plugin-api-hook.js";

let hooked = false;

/** From now on, `fluentd-ts/plugin` is this copy wherever it is imported. Before Node 22.15 that costs a thread. */
export function shareApi(): void {
  if (hooked) return;
  const { registerHooks } = module as { registerHooks?(hooks: { resolve: typeof resolve }): void };
  if (registerHooks) registerHooks({ resolve });
  else module.register("./plugin-api-hook.js", import.meta.url);
  hooked = true;
}

function copySeenFrom(file: string): string | undefined {
  try {
    return module.createRequire(file).resolve("fluentd-ts/package.json");
  } catch {
    return undefined;
  }
}

/** Makes `file` import this copy of the API, unless it would anyway. */
export function shareApiWith(file: string): void {
  if (!hooked && copySeenFrom(file) !== copySeenFrom(import.meta.url)) shareApi();
}
