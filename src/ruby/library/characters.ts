// Ruby counts characters where JavaScript counts UTF-16 units. They differ only where there is a surrogate pair.
import { reserveItems } from "../runtime/budget.js";

const PAIR_START = /[\ud800-\udbff]/;

const startsPair = (text: string, at: number): boolean => (text.charCodeAt(at) & 0xfc00) === 0xd800;

/** The units in the character at `at`. */
export const widthAt = (text: string, at: number): number => (startsPair(text, at) ? 2 : 1);

export function characterCount(text: string): number {
  if (!PAIR_START.test(text)) return text.length;
  let count = 0;
  for (let at = 0; at < text.length; at += widthAt(text, at)) count++;
  return count;
}

/** Where the character numbered `index` begins. */
export function unitIndex(text: string, index: number): number {
  if (!PAIR_START.test(text)) return index;
  let at = 0;
  for (let i = 0; i < index && at < text.length; i++) at += widthAt(text, at);
  return at;
}

export const characterIndex = (text: string, unit: number): number => characterCount(text.slice(0, unit));

export const sliceCharacters = (text: string, start: number, end: number): string =>
  text.slice(unitIndex(text, start), unitIndex(text, end));

export function charactersOf(text: string): string[] {
  reserveItems(text.length);
  return [...text];
}
