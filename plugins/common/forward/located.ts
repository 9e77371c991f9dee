import { ConfigError, type Context } from "fluentd-ts/plugin";

/** Gives a ConfigError from `work` the file and line of the plugin's section. */
export const located = <T>(context: Context, work: Promise<T>): Promise<T> =>
  work.catch((error) => {
    if (error instanceof ConfigError && !error.position) context.refuse(error.reason);
    throw error;
  });
