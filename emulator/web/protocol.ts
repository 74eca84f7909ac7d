// What the page and its worker say to each other. The worker holds all state, and every picture has a bounded size.
import type { Position } from "../devices/vga.ts";
import type { Finding } from "../explain/finding.ts";
import type { Access } from "../memory/page.ts";
import type { PagingMode } from "../memory/page-formats.ts";
import type { PageWalk } from "../memory/walker.ts";

export type Motion = "run" | "pause" | "step" | "step-back" | "next-fault" | "previous-fault";

/** A number is so many page faults a second, and never faster than real time. */
export type Pace = number | "real-time" | "flat-out";

/** What the map and the walk are about. To follow is to show the latest page fault, or else the next instruction. */
export type Focus =
  | { readonly kind: "follow" }
  | { readonly kind: "address"; readonly linear: number }
  | { readonly kind: "frame"; readonly frame: number };

export type Request =
  /** An image with its symbols and sources; or without files, the guest that was published with the page. */
  | { readonly kind: "open"; readonly files?: readonly File[] }
  /** For the sample kernel. The empty command line runs its demonstration. */
  | { readonly kind: "reboot"; readonly commandLine: string }
  | { readonly kind: "restart" }
  /** Pauses, and looks for mistakes. That may replay the run, so unasked it is done only when the guest stops. */
  | { readonly kind: "explain" }
  | { readonly kind: "move"; readonly motion: Motion }
  | { readonly kind: "travel"; readonly time: number }
  | { readonly kind: "pace"; readonly pace: Pace }
  | { readonly kind: "type" | "press" | "serial"; readonly text: string }
  | { readonly kind: "focus"; readonly focus: Focus }
  /** Focuses on the value of a debugger expression. */
  | { readonly kind: "look-up"; readonly expression: string }
  /** Without a root, whichever address space is in CR3. */
  | { readonly kind: "space"; readonly root?: number }
  /** How many rows of `MAP_COLUMNS` cells the page has room for. */
  | { readonly kind: "map-height"; readonly rows: number }
  | { readonly kind: "zoom"; readonly direction: "in" | "out" | "all" }
  | { readonly kind: "command"; readonly line: string }
  /** The page has drawn the last picture. No other is sent before, so a slow page builds up no queue. */
  | { readonly kind: "drawn" };

export type Reply =
  | { readonly kind: "picture"; readonly picture: Picture }
  | { readonly kind: "printed"; readonly text: string }
  | { readonly kind: "problem"; readonly message: string };

export interface Picture {
  readonly name: string;
  readonly isSample: boolean;
  readonly status: Status;
  readonly pace: Pace;
  readonly now: number;
  readonly screen: ScreenPicture;
  /** The end of the output. */
  readonly serial: string;
  readonly processor: ProcessorPicture;
  readonly code: CodePicture;
  readonly findings: readonly Finding[];
  /** The count up to which the findings go; undefined if nobody has looked. */
  readonly explainedAt: number | undefined;
  /** How a run that failed got there. */
  readonly story: string;
  readonly map: MapPicture;
  readonly walk: WalkPicture;
  readonly timeline: TimelinePicture;
}

export interface Status {
  readonly kind: "running" | "paused" | "ended" | "failed";
  readonly text: string;
}

/** Neighbouring characters of the same colours, as `#rrggbb`. */
export interface TextRun {
  readonly text: string;
  readonly foreground: string;
  readonly background: string;
}

export interface ScreenPicture {
  readonly columns: number;
  readonly rows: readonly (readonly TextRun[])[];
  readonly cursor: Position | undefined;
}

export interface ProcessorPicture {
  readonly registers: readonly { readonly name: string; readonly value: number; readonly digits: number }[];
  /** The mode, the ring and the flags that are set. */
  readonly summary: string;
}

export interface CodeLine {
  /** A line number or an address. */
  readonly label: string;
  readonly text: string;
  readonly isCurrent: boolean;
}

export interface CodePicture {
  readonly place: string;
  /** Empty where the source is not known. */
  readonly source: readonly CodeLine[];
  readonly disassembly: readonly CodeLine[];
}

/** The state of a page or a frame. Above the marks is the colour of its address space, or 0 for several. */
export enum Mark {
  Mapped = 1 << 0,
  User = 1 << 1,
  Accessed = 1 << 2,
  Dirty = 1 << 3,
  Cached = 1 << 4,
  Large = 1 << 5,
  /** Not present, but the entry is not zero. */
  Note = 1 << 6,
  Table = 1 << 7,
  Directory = 1 << 8,
  /** A frame that belongs to an address space other than the one shown. */
  Elsewhere = 1 << 9,
  /** A cell for several pages that differ. It has the marks of them all. */
  Mixed = 1 << 10,
}

export const COLOUR_SHIFT = 12;
export const COLOURS = 7;
/** The map has half as many while there is room for cells of twice the size. */
export const MAP_COLUMNS = 32;

/** A row has a cell for each column, or one for a stretch of pages that are all alike. */
export interface MapRow {
  readonly first: number;
  readonly pages: number;
  readonly cells: readonly number[];
}

export interface Space {
  /** From 1, in the order in which CR3 first held them. */
  readonly number: number;
  readonly colour: number;
  /** The address of its first paging structure. */
  readonly root: number;
  readonly isLoaded: boolean;
  readonly isShown: boolean;
}

/** What one address space does with a frame: map it at an address, or keep a paging structure in it. */
export interface FrameUse {
  readonly space: number;
  readonly role: "page" | "table" | "directory" | "pointer table";
  readonly linear: number;
}

export interface MapPicture {
  readonly spaces: readonly Space[];
  readonly followsCr3: boolean;
  readonly columns: number;
  /** Empty when no address space is shown, because paging is off. */
  readonly pages: readonly MapRow[];
  readonly frames: readonly MapRow[];
  readonly page: number | undefined;
  readonly frame: number | undefined;
  /** The first few uses of `frame`, and how many there are. */
  readonly uses: readonly FrameUse[];
  readonly useCount: number;
}

export interface PageFault {
  readonly time: number;
  readonly linear: number;
  readonly access: Access;
  readonly errorCode: number;
  readonly root: number;
  /** The linear address of the instruction. */
  readonly instruction: number;
}

export interface WalkPicture {
  readonly follows: boolean;
  readonly mode: PagingMode;
  /** Absent for a frame that nothing maps. */
  readonly walk: PageWalk | undefined;
  /** For each step, the low words of the entries before and after its own. */
  readonly neighbours: readonly (readonly [before: number | undefined, after: number | undefined])[];
  /** The frame's address that the TLB holds for the page. */
  readonly cached: number | undefined;
  /** The bytes at the physical address; none outside RAM. */
  readonly bytes: readonly number[];
  /** The latest page fault, if it was on this page. */
  readonly fault: (PageFault & { readonly place: string }) | undefined;
}

export const TIMELINE_COLUMNS = 400;

/** The events in one column of the timeline. The time and the label are those of the first. */
export interface Bar {
  readonly column: number;
  readonly count: number;
  readonly time: number;
  readonly label: string;
}

export interface LanePicture {
  readonly name: string;
  readonly total: number;
  readonly bars: readonly Bar[];
}

export interface TimelinePicture {
  readonly start: number;
  readonly end: number;
  readonly isZoomed: boolean;
  readonly lanes: readonly LanePicture[];
}
