import { InputError } from "../common/errors.ts";
import { MiB } from "../common/sizes.ts";
import type { Space } from "./guest-memory.ts";

/** A watch keeps a copy of what it watches. */
export const LONGEST_WATCH = 64 * MiB;

/** One address at which a breakpoint stops. */
export interface Site {
  readonly address: number;
  /** "code-segment" makes it an offset in whichever segment CS holds. */
  readonly space: Space | "code-segment";
  /** Asked at each hit: whether the code that was meant is the code that is there, as programs share addresses. */
  readonly isMeant?: () => boolean;
  /** It is another address of the same code as the site before it. */
  readonly isAlias?: boolean;
}

/** An expression that the user wrote, ready to be asked again and again. */
export interface Question<Answer> {
  readonly text: string;
  ask(): Answer;
}

export type WatchKind = "change" | "write" | "read" | "access";

export type Trigger =
  | { readonly kind: "break"; readonly sites: readonly Site[] }
  | {
      readonly kind: "watch";
      readonly on: WatchKind;
      readonly address: number;
      readonly length: number;
      readonly space: Space;
    }
  /** The value is compared after every step, which is slow. */
  | { readonly kind: "value"; readonly value: Question<bigint> }
  /** No vectors means all of them. */
  | { readonly kind: "exception" | "interrupt"; readonly vectors: readonly number[] }
  | { readonly kind: "control"; readonly register: number }
  | { readonly kind: "port"; readonly first: number; readonly last: number; readonly direction?: "in" | "out" }
  | { readonly kind: "mode" | "ring" | "iret" | "magic" };

/** A breakpoint, a watchpoint or a catchpoint. */
export interface Point {
  readonly id: number;
  readonly trigger: Trigger;
  /** What the user asked for. */
  readonly text: string;
  isTemporary: boolean;
  isEnabled: boolean;
  condition: Question<boolean> | undefined;
  /** How many hits to pass over, in whichever direction the machine runs. */
  ignoreCount: number;
  /** How often it was reached with its condition true, in either direction. */
  hitCount: number;
}

type PointOptions = Partial<Pick<Point, "isTemporary" | "condition">>;

export class Points {
  /** `xchg bx, bx`. It is not in the list, and can only be disabled. */
  readonly magic = newPoint(0, { kind: "magic" }, "xchg bx, bx");
  /** Those of a remote debugger, by its own names for them. They are not in the list either. */
  readonly remote = new Map<string, Point>();
  private readonly byId = new Map<number, Point>();
  private lastId = 0;

  get all(): Point[] {
    return [...this.byId.values()];
  }

  get enabled(): Point[] {
    return [this.magic, ...this.byId.values(), ...this.remote.values()].filter(({ isEnabled }) => isEnabled);
  }

  add(trigger: Trigger, text: string, options: PointOptions = {}): Point {
    const point = newPoint(++this.lastId, trigger, text, options);
    this.byId.set(point.id, point);
    return point;
  }

  get(id: number): Point {
    const point = id === this.magic.id ? this.magic : this.byId.get(id);
    if (!point) throw new InputError(`No breakpoint number ${id}.`);
    return point;
  }

  delete(point: Point): void {
    point.isEnabled = false;
    this.byId.delete(point.id);
  }
}

export function newPoint(
  id: number,
  trigger: Trigger,
  text: string,
  { isTemporary = false, condition }: PointOptions = {},
): Point {
  return { id, trigger, text, isTemporary, condition, isEnabled: true, ignoreCount: 0, hitCount: 0 };
}
