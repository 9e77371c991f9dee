import { ConfigError, codeOf, messageOf } from "../../log/errors.js";

/** @internal */
export { importFile } from "./user-module.js";

/** Loads an optional dependency. When it is not installed, the ConfigError names it and what `needs` it. */
export async function importOptional<Module>(name: string, needs: string): Promise<Module> {
  try {
    return await import(name);
  } catch (error) {
    if (!codeOf(error)?.endsWith("MODULE_NOT_FOUND")) throw error;
    const fault = messageOf(error).includes(`'${name}'`) ? "is not installed" : "lacks a package of its own";
    throw new ConfigError(`${needs} needs the optional package ${name}, which ${fault}. Run: npm install ${name}`);
  }
}
