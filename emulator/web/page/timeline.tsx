import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { capitalised, grouped } from "../../common/format.ts";
import { type Bar, type LanePicture, TIMELINE_COLUMNS, type TimelinePicture } from "../protocol.ts";
import type { Send } from "./link.ts";

/** A click this many columns from a bar still means the bar. */
const REACH = 2;
const LEAST_HEIGHT = 0.35;

interface Props {
  readonly timeline: TimelinePicture;
  readonly now: number;
  readonly send: Send;
}

export function Timeline({ timeline, now, send }: Props): JSX.Element {
  const { start, end, isZoomed, lanes } = timeline;
  const [pointed, point] = useState<Bar>();
  const zoom = (direction: "in" | "out" | "all", label: string): JSX.Element => (
    <button type="button" disabled={direction !== "in" && !isZoomed} onClick={() => send({ kind: "zoom", direction })}>
      {label}
    </button>
  );
  return (
    <section class="panel timeline" aria-label="Timeline">
      <header>
        <h2>Timeline</h2>
        <span class="now">Instruction {grouped(now)}</span>
        <span class="hint">{pointed ? describeBar(pointed) : "Click a moment to travel there"}</span>
        <span class="range">
          {grouped(start)} to {grouped(end)}
        </span>
        {zoom("in", "Zoom in")}
        {zoom("out", "Zoom out")}
        {zoom("all", "All")}
      </header>
      {lanes.map((lane) => (
        <Lane key={lane.name} lane={lane} timeline={timeline} now={now} send={send} point={point} />
      ))}
    </section>
  );
}

function Lane({
  lane,
  timeline,
  now,
  send,
  point,
}: Props & { lane: LanePicture; point: (bar?: Bar) => void }): JSX.Element {
  const { start, end } = timeline;
  const { name, total, bars } = lane;
  const cursor = ((now - start) / (end - start)) * TIMELINE_COLUMNS;
  // One step on, so that the event has happened.
  const visit = (bar: Bar): void => send({ kind: "travel", time: bar.time + 1 });

  const onClick = (event: MouseEvent): void => {
    const bar = barAt(bars, event);
    if (bar) visit(bar);
    else send({ kind: "travel", time: Math.round(start + shareAt(event) * (end - start)) });
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    const before = bars.findLast(({ time }) => time + 1 < now);
    const after = bars.find(({ time }) => time >= now);
    const bar = { ArrowLeft: before, ArrowRight: after, Home: bars.at(0), End: bars.at(-1) }[event.key];
    if (!bar) return;
    event.preventDefault();
    point(bar);
    visit(bar);
  };
  return (
    <div class="lane">
      <span>{name}</span>
      <span class="total">{grouped(total)}</span>
      <div
        role="slider"
        tabIndex={0}
        aria-label={name}
        aria-valuemin={start}
        aria-valuemax={end}
        aria-valuenow={now}
        onClick={onClick}
        onKeyDown={onKeyDown}
        onMouseMove={(event) => point(barAt(bars, event))}
        onMouseLeave={() => point()}
        onBlur={() => point()}
      >
        <svg viewBox={`0 0 ${TIMELINE_COLUMNS} 1`} preserveAspectRatio="none" aria-hidden="true">
          <path class="bars" d={outline(bars)} />
          <rect class="future" x={cursor} width={TIMELINE_COLUMNS} height={1} />
          <path class="cursor" d={`M${cursor} 0v1`} />
        </svg>
      </div>
    </div>
  );
}

/** Heights are logarithmic, so that one event still shows beside a million. */
function outline(bars: readonly Bar[]): string {
  const most = Math.log(Math.max(2, ...bars.map((bar) => bar.count)));
  const heightOf = (bar: Bar): number => LEAST_HEIGHT + ((1 - LEAST_HEIGHT) * Math.log(bar.count)) / most;
  return bars.map((bar) => `M${bar.column} 1v${-heightOf(bar).toFixed(2)}h.7V1z`).join("");
}

function shareAt({ clientX, currentTarget }: MouseEvent): number {
  const { left, width } = (currentTarget as Element).getBoundingClientRect();
  return (clientX - left) / width;
}

function barAt(bars: readonly Bar[], event: MouseEvent): Bar | undefined {
  const pointer = shareAt(event) * TIMELINE_COLUMNS;
  const distance = ({ column }: Bar): number => Math.abs(column + 0.5 - pointer);
  return bars.filter((bar) => distance(bar) <= REACH).sort((a, b) => distance(a) - distance(b))[0];
}

function describeBar({ label, time, count: events }: Bar): string {
  const more = events > 1 ? `, and ${grouped(events - 1)} more` : "";
  return `${capitalised(label)}, at ${grouped(time)}${more}`;
}
