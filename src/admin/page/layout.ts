// Places the plugins: a lane for each label, and in it columns from the inputs to the outputs.
import { type Link, type Part, sum } from "../shared/status.js";

export interface Sizes {
  /** The width to fill. */
  readonly room: number;
  readonly height: number;
  /** Between two boxes of a column. */
  readonly gap: number;
}

export interface Point {
  readonly x: number;
  readonly y: number;
}

export interface Layout {
  readonly width: number;
  readonly height: number;
  readonly boxWidth: number;
  /** The middle of each box's left side. */
  readonly boxes: ReadonlyMap<string, Point>;
  readonly lanes: readonly { readonly label: string; readonly top: number }[];
  readonly wires: readonly { readonly link: Link; readonly path: string }[];
}

/** A place in a column: plugins that follow each other downward, or else a wire that passes through. */
interface Cell {
  readonly names: string[];
  readonly column: number;
  readonly feeders: Set<Cell>;
  /** Of the first box, or of the wire. */
  y: number;
}

const MARGIN = 24;
const GUTTER = 48;
const LANE_TITLE = 34;
const NARROWEST = 184;
const WIDEST = 264;

function groupBy<T>(items: readonly T[], keyOf: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) groups.get(keyOf(item))?.push(item) ?? groups.set(keyOf(item), [item]);
  return groups;
}

/** An input stands in the lane of its `@label`, and needs no entrance there. */
function simplified(allParts: readonly Part[], allLinks: readonly Link[]): [Part[], Link[]] {
  const entrances = new Map(allParts.filter(({ kind }) => kind === "label").map((part) => [part.name, part]));
  const onward = groupBy(allLinks, ({ from }) => from);
  const entering = allLinks.filter(({ to, kind }) => kind === "route" && entrances.has(to));
  const laneOf = new Map(entering.map(({ from, to }) => [from, entrances.get(to)?.label]));
  const bypassed = new Set(entering.map(({ to }) => to));
  for (const { to, kind } of allLinks) if (kind === "emit") bypassed.delete(to);
  const links = allLinks.flatMap((link) => {
    if (entering.includes(link)) return (onward.get(link.to) ?? []).map(({ to }) => ({ ...link, to }));
    return bypassed.has(link.from) ? [] : [link];
  });
  const parts = allParts
    .filter(({ name, kind }) => kind !== "router" && !bypassed.has(name))
    .map((part) => ({ ...part, label: laneOf.get(part.name) ?? part.label }));
  return [parts, links];
}

class Lane {
  readonly columns: Cell[][] = [];
  readonly cells = new Map<string, Cell>();
  private readonly passages = new Map<Cell, Cell>();

  /** `parts` are in the order of the configuration, in which no route leads backward. */
  constructor(parts: readonly Part[], links: readonly Link[]) {
    const into = groupBy(links, ({ to }) => to);
    const outOf = groupBy(links, ({ from }) => from);
    const ofKind = (...kinds: string[]): Part[] => parts.filter(({ kind }) => kinds.includes(kind));
    for (const { name } of ofKind("input", "label")) this.cells.set(name, this.add([name], 0));
    const place = (name: string, least: number, chains: boolean): void => {
      const sources = (into.get(name) ?? []).map(({ from }) => from);
      const feeders = sources.flatMap((from) => this.cells.get(from) ?? []);
      const [only] = feeders;
      if (chains && feeders.length === 1 && only.column > 0 && outOf.get(sources[0])?.length === 1) {
        only.names.push(name);
        this.cells.set(name, only);
        return;
      }
      const cell = this.add([name], Math.max(least, ...feeders.map(({ column }) => column + 1)));
      for (const feeder of feeders) cell.feeders.add(this.way(feeder, cell.column).at(-1) ?? feeder);
      this.cells.set(name, cell);
    };
    for (const { name } of ofKind("filter")) place(name, 1, true);
    const outputColumn = Math.max(this.columns.length, 1);
    for (const { name } of ofKind("output")) place(name, outputColumn, false);
  }

  private add(names: string[], column: number): Cell {
    const cell: Cell = { names, column, feeders: new Set(), y: 0 };
    while (this.columns.length <= column) this.columns.push([]);
    this.columns[column].push(cell);
    return cell;
  }

  /** The cells through which the wires of `from` pass on their way to a column. They all share them. */
  way(from: Cell, column: number): Cell[] {
    if (from.column + 1 >= column) return [];
    const next = this.passages.get(from) ?? this.add([], from.column + 1);
    next.feeders.add(from);
    this.passages.set(from, next);
    return [next, ...this.way(next, column)];
  }

  /** Gives the lane's lower edge. */
  arrange(top: number, { height, gap }: Sizes): number {
    let lowest = top;
    /** Puts each cell at the level that it wishes for, or as near below as it fits. */
    const stack = (column: readonly Cell[], wish: (cell: Cell) => number): void => {
      let free = top;
      for (const cell of column) {
        const boxes = cell.names.length;
        cell.y = Math.max(free + (boxes > 0 ? height / 2 : 0), wish(cell));
        free = cell.y + (boxes > 0 ? boxes * (height + gap) - height / 2 : gap);
      }
      lowest = Math.max(lowest, free - gap);
    };
    const highest = (cells: Iterable<Cell>): number => Array.from(cells, ({ y }) => y).sort((a, b) => a - b)[0] ?? 0;
    const mean = ({ feeders }: Cell): number => sum(Array.from(feeders, ({ y }) => y)) / feeders.size || 1e9;
    for (const column of this.columns) {
      column.sort((a, b) => mean(a) - mean(b));
      stack(column, ({ feeders }) => highest(feeders));
    }
    // A cell then moves down beside what it alone feeds, as a `copy` does beside its stores.
    for (let index = this.columns.length - 2; index >= 0; index--) {
      const fed = this.columns[index + 1].filter(({ feeders }) => feeders.size === 1);
      stack(this.columns[index], (cell) => Math.max(cell.y, highest(fed.filter(({ feeders }) => feeders.has(cell)))));
    }
    return lowest;
  }
}

const curve = (from: Point, to: Point): string =>
  `C${from.x + GUTTER / 2} ${from.y} ${to.x - GUTTER / 2} ${to.y} ${to.x} ${to.y}`;

export function layOut(allParts: readonly Part[], allLinks: readonly Link[], sizes: Sizes): Layout {
  const [parts, links] = simplified(allParts, allLinks);
  const forward = links.filter(({ kind }) => kind !== "emit");
  const groups = [...groupBy(parts, ({ label }) => label)];
  groups.sort(([a], [b]) => Number(b === "@ROOT") - Number(a === "@ROOT"));
  const titleHeight = groups.length > 1 || links.length > forward.length ? LANE_TITLE : 0;
  let bottom = titleHeight > 0 ? 0 : MARGIN / 2;
  const lanes = groups.map(([label, members]) => {
    const lane = new Lane(members, forward);
    const top = bottom;
    bottom = lane.arrange(top + titleHeight, sizes) + MARGIN * 0.75;
    return { label, top, lane };
  });
  const count = Math.max(1, ...lanes.map(({ lane }) => lane.columns.length));
  const fitting = Math.floor((sizes.room - 2 * MARGIN - (count - 1) * GUTTER) / count);
  const boxWidth = Math.max(NARROWEST, Math.min(WIDEST, fitting));
  const left = (column: number): number => MARGIN + column * (boxWidth + GUTTER);
  const boxes = new Map<string, Point>();
  const homes = new Map<string, (typeof lanes)[number]>();
  for (const home of lanes) {
    for (const [name, { names, column, y }] of home.lane.cells) {
      boxes.set(name, { x: left(column), y: y + names.indexOf(name) * (sizes.height + sizes.gap) });
      homes.set(name, home);
    }
  }

  const pathOf = ({ from, to, kind }: Link): string | undefined => {
    const [start, end, home] = [boxes.get(from), boxes.get(to), homes.get(to)];
    if (!start || !end || !home) return undefined;
    let at = { x: start.x + boxWidth, y: start.y };
    let path = `M${at.x} ${at.y}`;
    const [source, target] = [home.lane.cells.get(from), home.lane.cells.get(to) as Cell];
    // A wire that goes back, or to another lane, keeps to the gutters and the space above a lane.
    if (kind === "emit" || !source) return `${path}h12V${home.top + titleHeight - 8}H${end.x - 14}V${end.y}H${end.x}`;
    if (source === target) return `M${start.x + boxWidth / 2} ${start.y}V${end.y}`;
    for (const { column, y } of home.lane.way(source, target.column)) {
      path += `${curve(at, { x: left(column), y })}h${boxWidth}`;
      at = { x: left(column) + boxWidth, y };
    }
    return path + curve(at, end);
  };
  const wires = links.map((link) => ({ link, path: pathOf(link) ?? "" }));
  return { width: left(count) - GUTTER + MARGIN, height: bottom, boxWidth, boxes, lanes, wires };
}
