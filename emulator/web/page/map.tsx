import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useRef } from "preact/hooks";
import { grouped, hex } from "../../common/format.ts";
import { Page } from "../../memory/page.ts";
import { COLOUR_SHIFT, type FrameUse, MAP_COLUMNS, type MapPicture, Mark, type Space } from "../protocol.ts";
import { list } from "../words.ts";
import { type Theme, useSize } from "./hooks.ts";
import type { Send } from "./link.ts";
import { MARGIN, pitchFor } from "./map-geometry.ts";
import { Grid } from "./map-grid.tsx";
import { Painter } from "./map-painter.ts";

const PAGING_OFF = "Paging is off, so each linear address is the physical address.";
/** Beyond this many address spaces, their buttons have room only for a number. */
const MOST_NAMED = 7;
/** In pixels. A straight line would strike through the words of a bar. */
const SAG = 40;
const SWATCH_SIZE = 12;
const USER_PAGE = Mark.Mapped | Mark.User;
const LEGEND: readonly (readonly [state: number, name: string, meaning: string])[] = [
  [USER_PAGE, "user", "Ring 3 may use it"],
  [Mark.Mapped, "kernel", "Only the kernel may use it. A grey frame is in several address spaces"],
  [USER_PAGE | Mark.Accessed, "accessed", "Its accessed bit is set"],
  [USER_PAGE | Mark.Dirty, "dirty", "Its dirty bit is set"],
  [USER_PAGE | Mark.Cached, "in the TLB", "The processor holds a copy of its translation"],
  [Mark.Note, "absent, noted", "Not present, but the entry is not zero: kernels note swap slots there"],
  [Mark.Directory, "directory", "The frame holds a page directory, or PAE's pointer table"],
  [Mark.Table, "table", "The frame holds a page table"],
  [USER_PAGE | Mark.Elsewhere, "other space", "The frame belongs to an address space other than the one shown"],
];

interface Props {
  readonly map: MapPicture;
  readonly theme: Theme;
  readonly send: Send;
}

/** An address space beside the physical frames. */
export function MemoryMap({ map, theme, send }: Props): JSX.Element {
  const pages = useRef<HTMLDivElement>(null);
  const frames = useRef<HTMLDivElement>(null);
  const line = useRef<SVGPathElement>(null);
  const { width, height } = useSize(frames);
  const pitch = pitchFor(width);
  const rows = Math.floor((height - 2 * MARGIN) / pitch);
  useEffect(() => {
    if (rows > 0) send({ kind: "map-height", rows });
  }, [rows, send]);

  const connect = (): void => line.current?.setAttribute("d", curve(line.current, pages.current, frames.current));
  useLayoutEffect(connect);
  const shown = map.spaces.find(({ isShown }) => isShown);
  const common = { columns: map.columns, pitch: (pitch * MAP_COLUMNS) / map.columns, theme, onScroll: connect };
  return (
    <section class="panel map" aria-label="Map">
      <header>
        <h2>Map</h2>
        <Spaces spaces={map.spaces} followsCr3={map.followsCr3} send={send} />
      </header>
      <div class="sides">
        <Grid
          {...common}
          title={shown ? `Pages of address space ${shown.number}` : "Pages"}
          rows={map.pages}
          otherwise={PAGING_OFF}
          selected={map.page}
          scroller={pages}
          onSelect={(page) => send({ kind: "focus", focus: { kind: "address", linear: page * Page.Size } })}
        />
        <Grid
          {...common}
          title="Physical frames"
          rows={map.frames}
          selected={map.frame}
          scroller={frames}
          onSelect={(frame) => send({ kind: "focus", focus: { kind: "frame", frame } })}
        />
        <svg class="connector" aria-hidden="true">
          <path ref={line} />
        </svg>
      </div>
      <p class="selection" title={describeSelection(map)}>
        {describeSelection(map)}
      </p>
      <ul class="legend">
        {LEGEND.map(([state, name, meaning]) => (
          <li key={name} title={meaning}>
            <Swatch state={state | ((shown?.colour ?? 1) << COLOUR_SHIFT)} theme={theme} />
            {name}
          </li>
        ))}
      </ul>
    </section>
  );
}

function Spaces({
  spaces,
  followsCr3,
  send,
}: {
  spaces: readonly Space[];
  followsCr3: boolean;
  send: Send;
}): JSX.Element {
  return (
    <>
      <div class="spaces">
        {spaces.map(({ number, colour, root, isLoaded, isShown }) => (
          <button
            key={number}
            type="button"
            aria-pressed={isShown}
            aria-label={`Address space ${number}`}
            title={`Show address space ${number}, for which CR3 is ${hex(root)}`}
            onClick={() => send({ kind: "space", root })}
          >
            <b style={{ background: `var(--space-${colour})` }}>{number}</b>
            {(isLoaded || spaces.length <= MOST_NAMED) && <span>{isLoaded ? "in CR3" : hex(root, 0)}</span>}
          </button>
        ))}
      </div>
      <label class="switch">
        <input
          type="checkbox"
          checked={followsCr3}
          onChange={() =>
            send({ kind: "space", root: followsCr3 ? spaces.find((space) => space.isShown)?.root : undefined })
          }
        />
        Follow CR3
      </label>
    </>
  );
}

function Swatch({ state, theme }: { state: number; theme: Theme }): JSX.Element {
  const canvas = useRef<HTMLCanvasElement>(null);
  useLayoutEffect(() => {
    const box = { x: 0, y: 0, width: SWATCH_SIZE, height: SWATCH_SIZE };
    if (canvas.current) new Painter(canvas.current, SWATCH_SIZE, SWATCH_SIZE).cell(state, box);
  }, [state, theme]);
  return <canvas ref={canvas} />;
}

/** From the selected page to its frame, where both are in view. */
function curve(path: SVGPathElement, pages: HTMLElement | null, frames: HTMLElement | null): string {
  const [from, to] = [visibleMarker(pages), visibleMarker(frames)];
  const origin = path.ownerSVGElement?.getBoundingClientRect();
  if (!from || !to || !origin) return "";
  const [x1, y1] = [from.right - origin.x, from.y + from.height / 2 - origin.y];
  const [x2, y2] = [to.left - origin.x, to.y + to.height / 2 - origin.y];
  return `M${x1} ${y1}C${x1 + SAG} ${y1 + SAG} ${x2 - SAG} ${y2 + SAG} ${x2} ${y2}`;
}

function visibleMarker(grid: HTMLElement | null): DOMRect | undefined {
  const marker = grid?.querySelector(".marker")?.getBoundingClientRect();
  const view = grid?.getBoundingClientRect();
  return marker && view && marker.bottom > view.top && marker.top < view.bottom ? marker : undefined;
}

function describeSelection({ page = 0, frame, uses, useCount }: MapPicture): string {
  if (frame === undefined) return `Page ${hex(page * Page.Size)} has no frame.`;
  const named = `Frame ${hex(frame * Page.Size)}`;
  if (useCount === 0) return `${named} is in no address space.`;
  const more = useCount > uses.length ? `; and ${grouped(useCount - uses.length)} more` : "";
  const phrases = [...new Set(uses.map(describeRole))].map((role) => {
    const spaces = uses.filter((use) => describeRole(use) === role).map(({ space }) => space);
    return `${role} ${spaces.length > 1 ? "spaces" : "space"} ${list(spaces.sort((a, b) => a - b).map(String))}`;
  });
  return `${named} is ${phrases.join("; ")}${more}.`;
}

function describeRole({ role, linear }: FrameUse): string {
  if (role === "page") return `page ${hex(linear)} in`;
  return role === "table" ? `the table for ${hex(linear)} in` : `the ${role} of`;
}
