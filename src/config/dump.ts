import type { Attribute, Element } from "./element.js";
import { maskedName, maskedValue, maskUrls } from "./secrets.js";

const ESCAPES: Readonly<Record<string, string>> = { "\r": "r", "\n": "n", "\t": "t", "\f": "f", "\b": "b", "\0": "0" };

const quote = (text: string): string =>
  `"${text.replace(/["\\\r\n\t\f\b\0]|#(?=\{)/g, (char) => `\\${ESCAPES[char] ?? char}`)}"`;

function isCompactJson(text: string): boolean {
  try {
    JSON.parse(text);
  } catch {
    return false;
  }
  return !/#\{|\n|\s$/.test(text) && !/\s/.test(text.replace(/"[^"\\]*(?:\\.[^"\\]*)*"/g, ""));
}

const nameText = (name: string): string => (/^[\w@$][!-~]*$/.test(name) ? name : quote(name));

function valueText(name: string, attribute: Attribute): string {
  const value = maskedValue(name, attribute);
  if (value === null) return `"#{use_${attribute.useDefault ? "default" : "nil"}}"`;
  const plain = /^[[{]/.test(value) ? isCompactJson(value) : !/^$|^["'\s]|\s$|\s#|\p{Cc}/u.test(value);
  return plain ? value : quote(value);
}

function lines(element: Element, indent: string): string[] {
  const argument = maskUrls(element.argument);
  const shownArgument = /^["'#\s]|\s$|[>\p{Cc}]/u.test(argument) ? quote(argument) : argument;
  return [
    `${indent}<${element.name}${argument && ` ${shownArgument}`}>`,
    ...[...element.attributes].map(
      ([name, attribute]) => `${indent}  ${nameText(maskedName(name))} ${valueText(name, attribute)}`,
    ),
    ...element.children.flatMap((child) => lines(child, `${indent}  `)),
    `${indent}</${element.name}>`,
  ];
}

/** The tree in Fluentd's syntax, without secrets. Call it once the plugins have read, and so marked, theirs. */
export const dumpConfig = (root: Element): string => lines(root, "").join("\n");
