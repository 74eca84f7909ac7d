import type { JSX, RefObject } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { Page } from "../../memory/page.ts";
import type { MapRow } from "../protocol.ts";
import { size } from "../words.ts";
import type { Theme } from "./hooks.ts";
import { Geometry } from "./map-geometry.ts";
import { Painter } from "./map-painter.ts";

interface Props {
  readonly title: string;
  readonly rows: readonly MapRow[];
  /** What to say when there are no rows. */
  readonly otherwise?: string;
  readonly columns: number;
  readonly pitch: number;
  readonly theme: Theme;
  readonly selected: number | undefined;
  readonly scroller: RefObject<HTMLDivElement | null>;
  readonly onSelect: (page: number) => void;
  readonly onScroll: () => void;
}

/** One side of the map: pages or frames. */
export function Grid(props: Props): JSX.Element {
  const { title, rows, otherwise, columns, pitch, theme, selected, scroller, onSelect, onScroll } = props;
  const canvas = useRef<HTMLCanvasElement>(null);
  const painter = useRef<Painter>(null);
  const geometry = new Geometry(rows, columns, pitch);
  const box = selected === undefined ? undefined : geometry.pageBox(selected);

  useLayoutEffect(() => {
    if (canvas.current) painter.current = new Painter(canvas.current, geometry.width, geometry.height);
  }, [geometry.width, geometry.height, pitch, theme, devicePixelRatio]);
  useLayoutEffect(() => painter.current?.grid(geometry));
  useLayoutEffect(() => {
    const view = scroller.current;
    const isHidden = view && box && (box.y < view.scrollTop || box.y + pitch > view.scrollTop + view.clientHeight);
    if (isHidden) view.scrollTo(0, box.y - view.clientHeight / 2);
  }, [selected, box?.y]);

  const select = (event: Event, page: number | undefined): void => {
    if (page === undefined) return;
    event.preventDefault();
    onSelect(page);
  };
  return (
    <div class="side">
      <h3>
        {title} <span class="hint">{describeScale(geometry)}</span>
      </h3>
      <div
        class="grid"
        ref={scroller}
        role="application"
        aria-label={`${title}. The arrow keys select.`}
        // biome-ignore lint/a11y/noNoninteractiveTabindex: an application takes keys, so it must take the focus
        tabIndex={0}
        onKeyDown={(event) => select(event, geometry.pageAfterKey(selected, event.key))}
        onScroll={onScroll}
      >
        <canvas ref={canvas} onClick={(event) => select(event, geometry.pageAt(event.offsetX, event.offsetY))} />
        {rows.length === 0 && <p class="empty">{otherwise}</p>}
        {box && (
          <i
            class="marker"
            style={{ left: `${box.x}px`, top: `${box.y}px`, width: `${box.width}px`, height: `${box.height}px` }}
          />
        )}
      </div>
    </div>
  );
}

function describeScale({ rows, columns }: Geometry): string {
  const row = rows.find((each) => each.cells.length === columns);
  return row ? `· ${size((row.pages / columns) * Page.Size)} a cell` : "";
}
