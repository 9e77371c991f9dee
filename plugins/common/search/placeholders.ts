import type { OutputContext, Template } from "fluentd-ts/plugin";
import { compile } from "../http/templates.js";

/** Values go in as they are by default, since names are escaped where they are used. */
export const placeholders = (
  context: OutputContext,
  name: string,
  text: string,
  encode = (value: string): string => value,
): Template => compile(context, name, text, encode);
