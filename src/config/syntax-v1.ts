// Fluentd's usual syntax: sections, parameters and includes.
import { ConfigError } from "../log/errors.js";
import type { Element } from "./element.js";
import { coded } from "./faults.js";
import type { Evaluated } from "./interpolation.js";
import { REST_OF_LINE, readString, readValue } from "./literals.js";
import { type Loading, OpenSections, setAttribute, survive } from "./loading.js";
import { Scanner } from "./scanner.js";
import type { Source } from "./source.js";
import { didYouMean } from "./suggest.js";

// `\s` takes in the no-break spaces that come with text copied from a web page.
const BLANKS = /[^\S\n]*/y;
const SPACE_OR_COMMENT = /[\s\u200b]+|#[^\n]*/y;
const LINE_END = /[^\S\n]*(?:#[^\n]*)?(?:\n|$)/y;
const SECTION_NAME = /\w+/y;
const BARE_ARGUMENT = /[^>\n]*(?=>)|[^>\n#]*/y;
const WHOLE_LINE = /[^\n]*/y;
const LOOSE_TAG = /^<\s*(\/?)\s*(\w+)([^>]*)/;
/** A next line that starts neither a tag nor a parameter, so that it belongs to the value before it. */
const CONTINUATION = /\n(?![^\S\n]*(?:<|@?[a-zA-Z_][\w.-]*[^\S\n]))[^\n]*/y;
const RESERVED = ["@type", "@id", "@label", "@log_level", "@include"];
const DIRECTIVES = new Set(["ROOT", "match", "source", "filter", "system"]);

const textOf = (result: Evaluated): string => ("text" in result ? result.text : "");

class Parser {
  private readonly scanner: Scanner;
  private readonly sections: OpenSections;

  constructor(
    source: Source,
    into: Element,
    private readonly loading: Loading,
  ) {
    this.scanner = new Scanner(source);
    this.sections = new OpenSections(into, loading);
  }

  async parse(): Promise<void> {
    const { scanner } = this;
    for (this.skipSpacing(); !scanner.ended; this.skipSpacing()) {
      const rewind = scanner.mark();
      try {
        await (scanner.skip(/</y) ? this.readTag() : this.readParameter());
      } catch (error) {
        rewind();
        if (scanner.peek(/</y)) this.guessTag(error);
        else this.skipParameter(error);
      }
    }
    this.sections.checkAllClosed();
  }

  private guessTag(error: unknown): void {
    const { scanner, sections, loading } = this;
    const { position } = scanner;
    survive(error, loading);
    const [, slash, name, argument] = LOOSE_TAG.exec(scanner.take(WHOLE_LINE) ?? "") ?? [];
    if (!name) return;
    loading.recovery?.damaged(position);
    if (slash) sections.end(name, position);
    else sections.begin(name, argument.trim(), position);
  }

  private skipParameter(error: unknown): void {
    const { scanner, sections } = this;
    const { recovery } = this.loading;
    if (!recovery || !(error instanceof ConfigError)) throw error;
    const { position } = scanner;
    const [name] = (scanner.take(WHOLE_LINE) ?? "").split(/\s/, 1);
    while (scanner.skip(CONTINUATION));
    recovery.report(coded("syntax", error));
    recovery.damaged(position);
    if (name === "@include") recovery.incomplete();
    else sections.current.attributes.set(name, { value: "", position });
  }

  private skipSpacing(): void {
    while (this.scanner.skip(SPACE_OR_COMMENT));
  }

  private endLine(after: string): void {
    if (!this.scanner.skip(LINE_END)) this.scanner.fail(`expected the end of the line after ${after}.`);
  }

  private async readTag(): Promise<void> {
    const { scanner } = this;
    const { position } = scanner;
    const slash = scanner.take(/\//y) ?? "";
    const name = scanner.take(SECTION_NAME) ?? scanner.fail(`expected a section name right after "<${slash}".`);
    this.skipSpacing();
    const argument = slash ? "" : await this.readArgument();
    this.skipSpacing();
    if (!scanner.skip(/>/y)) scanner.fail(`expected ">" to end the tag <${slash}${name}>.`, position);
    this.endLine(`<${slash}${name}>`);
    if (slash) this.sections.end(name, position);
    else this.sections.begin(name, argument, position);
  }

  private async readArgument(): Promise<string> {
    const quoted = this.scanner.peek(/["']/y);
    const text = textOf(await readString(this.scanner, BARE_ARGUMENT, this.loading.evaluate));
    return quoted ? text : text.trimEnd();
  }

  private async readParameter(): Promise<void> {
    const { scanner, loading, sections } = this;
    const { position } = scanner;
    const name = textOf(await readString(scanner, /\S+/y, loading.evaluate));
    if (scanner.peek(/\S/y)) scanner.fail("expected a space after the quoted name of a parameter.");
    scanner.skip(BLANKS);
    if (name === "@include" || (name === "include" && sections.atTop)) return this.readInclude(name);
    if (scanner.peek(/\n|$/y) !== undefined)
      return setAttribute(sections.current, name, { value: "", position }, loading);
    if (name.startsWith("@") && !RESERVED.includes(name) && DIRECTIVES.has(sections.current.name)) {
      scanner.fail(`"${name}" is unknown, and names that start with "@" are reserved.${didYouMean(name, RESERVED)}`);
    }
    if (scanner.peek(/[\u201c\u2018\u201e][^\n]*[\u201d\u2019\u201c][ \t]*$/my)) {
      loading.warn(
        position,
        `the typographic quotes of "${name}" are part of its value. Use " or ' to quote.`,
        "doubtful-value",
      );
    }
    const result = await readValue(scanner, loading.evaluate);
    const { line } = scanner.position;
    if (line > position.line && scanner.peek(LINE_END) === undefined) {
      scanner.fail(`the value of "${name}" runs on into line ${line}. Is a closing quote missing?`, position);
    }
    this.endLine(`the value of "${name}". If the whole line is the value, put it in single quotes`);
    const value = "text" in result ? { value: result.text } : { value: null, useDefault: result.use === "default" };
    setAttribute(sections.current, name, { ...value, position }, loading);
  }

  private async readInclude(word: string): Promise<void> {
    const { scanner, loading } = this;
    const { position } = scanner;
    if (word === "include") loading.warn(position, "'include' is deprecated. Use '@include' instead", "deprecated");
    const target = textOf(await readString(scanner, REST_OF_LINE, loading.evaluate));
    this.endLine(`the path of ${word}`);
    const into = this.sections.current;
    await loading.include(target, scanner.source, position, (source) => parseV1(source, into, loading));
  }
}

/** Adds the parameters and sections of `source` to `into`. */
export const parseV1 = (source: Source, into: Element, loading: Loading): Promise<void> =>
  new Parser(source, into, loading).parse();
