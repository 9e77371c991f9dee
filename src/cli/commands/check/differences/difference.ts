import { attributeText, type Element } from "../../../../config/element.js";
import type { Position } from "../../../../log/errors.js";
import { flagOf, sectionOf } from "../survey.js";

/** Gives the line at which a plugin's section meets a difference, if it does. */
export type Trigger = (element: Element) => Position | undefined;

/** A difference from Fluentd that an operator can notice. Those that only make a start fail show as errors. */
export type Difference = readonly [when: Trigger, text: string];

/** The differences under one heading of the manual, by `kind type`; several plugins are joined by commas. */
export interface Topic {
  /** Within docs/. */
  readonly page: string;
  readonly plugins: Readonly<Record<string, readonly Difference[]>>;
}

export const always: Trigger = (element) => element.position;

/** A parameter that the user wrote. */
export const given =
  (name: string, value = /(?:)/): Trigger =>
  (element) => {
    const attribute = element.attributes.get(name);
    const text = attributeText(element, name);
    return text !== undefined && !attribute?.defaulted && value.test(text) ? attribute?.position : undefined;
  };

export const set =
  (name: string, value: boolean): Trigger =>
  (element) =>
    flagOf(element, name) === value ? given(name)(element) : undefined;

export const has =
  (name: string): Trigger =>
  ({ children }) =>
    children.find((child) => child.name === name)?.position;

export const not =
  (trigger: Trigger): Trigger =>
  (element) =>
    trigger(element) ? undefined : element.position;

export const absent = (name: string): Trigger => not(given(name));

export const within =
  (name: string, trigger: Trigger): Trigger =>
  (element) =>
    trigger(sectionOf(element, name));

export const either =
  (...triggers: Trigger[]): Trigger =>
  (element) =>
    triggers.map((trigger) => trigger(element)).find(Boolean);

/** The line is the first one's. */
export const both =
  (first: Trigger, second: Trigger): Trigger =>
  (element) =>
    second(element) && first(element);
