interface ResolveContext {
  readonly parentURL?: string;
}

/** A module hook: the plugin API is always that of the running daemon, wherever the importing file is. */
export function resolve<T>(
  specifier: string,
  context: ResolveContext,
  next: (specifier: string, context: ResolveContext) => T,
): T {
  const [isApi, name = ""] = /^fluentd-ts\/plugin(\/[\w-]+)?$/.exec(specifier) ?? [];
  return next(isApi ? new URL(`../plugin${name}/index.js`, import.meta.url).href : specifier, context);
}
