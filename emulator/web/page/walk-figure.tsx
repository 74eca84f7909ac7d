// The figure of Intel's manual (volume 3, figure 4-2), with live values. As there, addresses grow upwards.
import type { JSX } from "preact";
import { capitalised, hex, hexDigits } from "../../common/format.ts";
import { describeWalk } from "../../explain/page-words.ts";
import { PageBit } from "../../memory/page.ts";
import type { Level } from "../../memory/page-formats.ts";
import type { PageWalk, Step } from "../../memory/walker.ts";
import type { WalkPicture } from "../protocol.ts";
import { size } from "../words.ts";
import { isLargePage } from "./entry-fields.ts";

const ADDRESS_BITS = 32;
const WIDTH = 800;
const CR3_WIDTH = 80;
const GAP = 34;
const ROW = 15;

/** Heights, from the top. */
const Y = {
  fieldName: 10,
  field: 14,
  fieldEnd: 33,
  box: 43,
  entry: 43 + ROW,
  boxEnd: 43 + 3 * ROW,
  caption: 101,
  end: 106,
};
const ENTRY_MIDDLE = Y.entry + ROW / 2;
const BASE_LINE = Y.boxEnd - 1;

/** A field of the address, above the structure that it indexes. */
interface Column {
  readonly x: number;
  readonly width: number;
}

interface Props {
  readonly picture: WalkPicture;
  readonly walk: PageWalk;
  readonly refusing: Step | undefined;
}

export function WalkFigure({ picture, walk, refusing }: Props): JSX.Element {
  const { mode, neighbours } = picture;
  const last = walk.steps.at(-1);
  const endsEarly = !last || (last.low & PageBit.Present && isLargePage(last, mode));
  const levels = endsEarly ? walk.steps.map(({ level }) => level) : mode.format.levels;
  const offsetBits = levels.at(-1)?.shift ?? ADDRESS_BITS;
  const pitch = (WIDTH - CR3_WIDTH - 1) / (levels.length + 1);
  const column = (index: number): Column => ({ x: CR3_WIDTH + GAP + index * pitch, width: pitch - GAP });
  return (
    <svg
      class="figure"
      viewBox={`0 0 ${WIDTH} ${Y.end}`}
      role="img"
      aria-label={describeWalk(walk).join(". ") || "No walk"}
    >
      <defs>
        <marker id="head" viewBox="0 0 6 6" refX="6" refY="3" markerWidth="6" markerHeight="6" orient="auto">
          <path d="M0 0L6 3L0 6z" />
        </marker>
      </defs>
      <text class="caption" x={0} y={Y.fieldName}>
        linear address
      </text>
      <text x={0} y={Y.fieldEnd - 5}>
        {hex(walk.linear)}
      </text>
      {mode.enabled && <Cr3 value={mode.cr3} />}
      {levels.map((level, index) => (
        <g key={level.name} class={walk.steps[index] ? undefined : "unreached"}>
          <AddressField
            {...column(index)}
            name={level.name}
            linear={walk.linear}
            shift={level.shift}
            bits={level.bits}
          />
          <Structure
            {...column(index)}
            level={level}
            step={walk.steps[index]}
            entrySize={mode.format.entrySize}
            neighbours={neighbours[index]}
            refuses={refusing !== undefined && walk.steps[index] === refusing}
            leadsOn={index + 1 < walk.steps.length || walk.physical !== undefined}
          />
        </g>
      ))}
      <g class={walk.physical === undefined ? "unreached" : undefined}>
        <AddressField {...column(levels.length)} name="offset" linear={walk.linear} shift={0} bits={offsetBits} />
        <Frame {...column(levels.length)} physical={walk.physical} bits={offsetBits} bytes={picture.bytes} />
      </g>
    </svg>
  );
}

function Cr3({ value }: { value: number }): JSX.Element {
  return (
    <>
      <rect class="box" x={0.5} y={BASE_LINE - ROW} width={CR3_WIDTH} height={ROW + 1} />
      <text x={CR3_WIDTH / 2} y={BASE_LINE - 3} text-anchor="middle">
        {hex(value)}
      </text>
      <text class="caption" x={CR3_WIDTH / 2} y={Y.caption} text-anchor="middle">
        CR3
      </text>
      <path class="arrow" d={`M${CR3_WIDTH} ${BASE_LINE}h${GAP}`} />
    </>
  );
}

function AddressField(props: Column & { name: string; linear: number; shift: number; bits: number }): JSX.Element {
  const { x, width, name, linear, shift, bits } = props;
  const value = (linear >>> shift) % 2 ** bits;
  const left = x - GAP + 0.5;
  const middle = left + (width + GAP) / 2;
  return (
    <>
      <text class="caption" x={middle} y={Y.fieldName} text-anchor="middle">
        {name}: bits {shift + bits - 1}–{shift}
      </text>
      <rect class="field" x={left} y={Y.field} width={width + GAP} height={Y.fieldEnd - Y.field} />
      <text x={middle} y={Y.fieldEnd - 5} text-anchor="middle">
        {value.toString(2).padStart(bits, "0")} = <tspan class="strong">{shift === 0 ? hex(value, 3) : value}</tspan>
      </text>
      <path class="arrow" d={`M${x - 12} ${Y.fieldEnd}V${ENTRY_MIDDLE}H${x}`} />
    </>
  );
}

interface StructureProps extends Column {
  readonly level: Level;
  readonly step: Step | undefined;
  readonly entrySize: number;
  readonly neighbours: WalkPicture["neighbours"][number] | undefined;
  readonly refuses: boolean;
  readonly leadsOn: boolean;
}

function Structure({ x, width, level, step, entrySize, neighbours, refuses, leadsOn }: StructureProps): JSX.Element {
  if (!step) return <Box x={x} width={width} caption={`no ${level.name}`} />;
  const [before, after] = neighbours ?? [];
  const base = step.address - step.index * entrySize;
  const high = step.high ? hexDigits(step.high) : "";
  const line = { x, width };
  return (
    <>
      <Box {...line} caption={`${capitalised(level.name)} at ${hex(base, 0)}`} />
      <rect class={refuses ? "entry refuses" : "entry"} x={x} y={Y.entry} width={width} height={ROW} />
      {after !== undefined && <Line {...line} row={0} left={`${step.index + 1}`} right={hexDigits(after)} />}
      <Line {...line} row={1} left={`${step.index}`} right={high + hexDigits(step.low)} />
      {before !== undefined && <Line {...line} row={2} left={`${step.index - 1}`} right={hexDigits(before)} />}
      {leadsOn ? (
        <path class="arrow" d={`M${x + width} ${ENTRY_MIDDLE}h10V${BASE_LINE}h${GAP - 10}`} />
      ) : (
        <path class="dead-end" d={`M${x + width + 5} ${ENTRY_MIDDLE - 4}l8 8m0 -8l-8 8`} />
      )}
    </>
  );
}

function Frame(props: Column & { physical: number | undefined; bits: number; bytes: readonly number[] }): JSX.Element {
  const { x, width, physical, bits, bytes } = props;
  if (physical === undefined) return <Box x={x} width={width} caption="no frame" />;
  const base = physical - (physical % 2 ** bits);
  const caption = bits === ADDRESS_BITS ? "Physical memory" : `${size(2 ** bits)} frame at ${hex(base, 0)}`;
  const content = bytes.length > 0 ? bytes.map((byte) => hexDigits(byte, 2)).join(" ") : "not RAM";
  return (
    <>
      <Box x={x} width={width} caption={caption} />
      <rect class="entry" x={x} y={Y.entry} width={width} height={ROW} />
      <Line x={x} width={width} row={1} left="at" right={hex(physical)} />
      <Line x={x} width={width} row={2} left="holds" right={content} />
    </>
  );
}

function Box({ x, width, caption }: Column & { caption: string }): JSX.Element {
  return (
    <>
      <rect class="box" x={x} y={Y.box} width={width} height={Y.boxEnd - Y.box} />
      <text class="caption" x={x + width / 2} y={Y.caption} text-anchor="middle">
        {caption}
      </text>
    </>
  );
}

/** The middle one of the three rows is the one that the walk reads. */
function Line({ x, width, row, left, right }: Column & { row: number; left: string; right: string }): JSX.Element {
  const y = Y.box + (row + 1) * ROW - 3.5;
  return (
    <g class={row === 1 ? "read" : "beside"}>
      <text x={x + 4} y={y}>
        {left}
      </text>
      <text x={x + width - 4} y={y} text-anchor="end">
        {right}
      </text>
    </g>
  );
}
