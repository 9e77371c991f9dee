// Turns Prism's tree into closures. Each kind of node has a rule; a node without one is refused.
import type * as Prism from "@ruby/prism/src/nodes.js";
import { ConfigError, type Position } from "../../log/errors.js";
import type { Method, Val } from "../runtime/classes.js";

export type Node = Prism.Node;

/** The local variables of one run of a program or block. */
export class Frame {
  constructor(
    readonly parent?: Frame,
    readonly slots: (Val | undefined)[] = [],
  ) {}
}

export type Code = (frame: Frame) => Val;
export type Store = (frame: Frame, value: Val) => void;

type Nodes = { [K in keyof typeof Prism]: (typeof Prism)[K] extends new (...args: never[]) => infer T ? T : never };
export type Rules = { [K in keyof Nodes]?: (node: Nodes[K], compiler: Compiler) => Code };

/** What a piece of code can see and do. */
export interface Setting {
  readonly position: Position;
  readonly variables: readonly string[];
  /** `@name` variables, which outlive an evaluation. */
  readonly instanceVariables: Map<string, Val>;
  /** Methods without a receiver that only this kind of code has, such as `use_nil`. */
  readonly functions?: ReadonlyMap<string, Method>;
  /** Runs a command in backticks. Without it they are refused. */
  readonly runCommand?: (command: string) => Val;
}

/** Where `break`, `next` or `return` lands. It is thrown itself, with the value that it carries. */
export class Landing {
  used = false;
  value: Val = null;

  /** Wraps code that was compiled with this landing in reach. */
  around(code: Code): Code {
    if (!this.used) return code;
    return (frame) => {
      try {
        return code(frame);
      } catch (thrown) {
        if (thrown !== this) throw thrown;
        return this.value;
      }
    };
  }
}

export type Landings = Partial<Record<"break" | "next" | "return" | "retry", Landing>>;

const NIL: Code = () => null;

export class Compiler {
  /** The given variables that the code mentions. */
  readonly usedVariables = new Set<string>();
  landings: Landings = {};
  private readonly scopes: string[][];

  constructor(
    private readonly rules: Rules,
    private readonly source: Buffer,
    readonly setting: Setting,
  ) {
    this.scopes = [[...setting.variables]];
  }

  compile(node: Node | null): Code {
    if (!node) return NIL;
    const rule = this.rules[node.constructor.name as keyof Rules] as
      | ((node: Node, compiler: Compiler) => Code)
      | undefined;
    return rule ? rule(node, this) : this.unsupported(node);
  }

  textOf({ startOffset, length }: Node["location"]): string {
    return this.source.toString("utf8", startOffset, startOffset + length);
  }

  refuse({ location }: Pick<Node, "location">, reason: string): never {
    const { file, line } = this.setting.position;
    const linesBefore = this.source.toString("utf8", 0, location.startOffset).split("\n").length - 1;
    throw new ConfigError(reason, { file, line: line + linesBefore });
  }

  unsupported(node: Node): never {
    const construct = node.constructor.name
      .replace(/Node$/, "")
      .replace(/\B[A-Z]/g, " $&")
      .toLowerCase();
    const shown = this.textOf(node.location).split("\n")[0].slice(0, 60);
    this.refuse(node, `the Ruby construct "${construct}" is not supported: ${shown}`);
  }

  /** Compiles in a new scope, whose frame the code must make. */
  inScope<T>(locals: readonly string[], build: () => T): T {
    this.scopes.push([...locals]);
    try {
      return build();
    } finally {
      this.scopes.pop();
    }
  }

  withLandings<T>(landings: Landings, build: () => T): T {
    const outer = this.landings;
    this.landings = { ...outer, ...landings };
    try {
      return build();
    } finally {
      this.landings = outer;
    }
  }

  /** A name that no block declares belongs to the program. */
  private locate(name: string): { slot: number; frameOf: (frame: Frame) => Frame } {
    const level = Math.max(
      0,
      this.scopes.findLastIndex((scope) => scope.includes(name)),
    );
    const scope = this.scopes[level];
    if (!scope.includes(name)) scope.push(name);
    if (level === 0) this.usedVariables.add(name);
    const depth = this.scopes.length - 1 - level;
    const frameOf = (innermost: Frame): Frame => {
      let frame = innermost;
      for (let i = 0; i < depth; i++) frame = frame.parent as Frame;
      return frame;
    };
    return { slot: scope.indexOf(name), frameOf };
  }

  readLocal(name: string): Code {
    const { slot, frameOf } = this.locate(name);
    if (this.scopes.length === 1) return (frame) => frame.slots[slot] ?? null;
    return (frame) => frameOf(frame).slots[slot] ?? null;
  }

  writeLocal(name: string): Store {
    const { slot, frameOf } = this.locate(name);
    return (frame, value) => {
      frameOf(frame).slots[slot] = value;
    };
  }
}
