import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { capitalised } from "../../common/format.ts";
import { entryName } from "../../explain/page-words.ts";
import type { PagingMode } from "../../memory/page-formats.ts";
import type { PageWalk, Step } from "../../memory/walker.ts";
import { FIELD_NAMES, type FieldName, fieldOf } from "./entry-fields.ts";

const MOVES: Readonly<Record<string, readonly [rows: number, columns: number]>> = {
  ArrowLeft: [0, -1],
  ArrowRight: [0, 1],
  ArrowUp: [-1, 0],
  ArrowDown: [1, 0],
};

interface Props {
  readonly walk: PageWalk;
  readonly mode: PagingMode;
  readonly blamed: { readonly step: Step; readonly name: FieldName } | undefined;
}

/** The entries of a walk, bit by bit, and below them the meaning of the bit that is pointed at. */
export function EntryTable({ walk: { steps }, mode, blamed }: Props): JSX.Element {
  const [pointed, point] = useState<{ depth: number; name: FieldName }>();
  const names = FIELD_NAMES.filter((name) => name !== "XD" || mode.format.entrySize === 8);
  const explained = pointed && steps[pointed.depth] ? { step: steps[pointed.depth], name: pointed.name } : blamed;
  const tabStop = explained ?? { step: steps[0], name: "P" };

  const cell = (step: Step, depth: number, name: FieldName): JSX.Element => {
    const { value, word, counts } = fieldOf(name, step, mode);
    const isBlamed = blamed?.step === step && blamed.name === name;
    return (
      <td key={name} class={isBlamed ? "blamed" : counts ? undefined : "ignored"}>
        <button
          type="button"
          tabIndex={tabStop.step === step && tabStop.name === name ? 0 : -1}
          aria-describedby="meaning"
          onFocus={() => point({ depth, name })}
          onMouseEnter={() => point({ depth, name })}
          onBlur={() => point(undefined)}
          onMouseLeave={() => point(undefined)}
          onKeyDown={moveFocus}
        >
          {isBlamed && "✗ "}
          <b>{value}</b> {word}
        </button>
      </td>
    );
  };
  // Without paging it keeps its room, so that nothing jumps when paging comes on.
  return (
    <div style={{ visibility: steps.length > 0 ? "visible" : "hidden" }}>
      <table class="entries">
        <thead>
          <tr>
            <td />
            {names.map((name) => (
              <th key={name} scope="col" data-field={name}>
                {name}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {mode.format.levels.map((level, depth) => (
            <tr key={level.name}>
              <th scope="row">{steps[depth] && capitalised(entryName(steps[depth]))}</th>
              {steps[depth] && names.map((name) => cell(steps[depth], depth, name))}
            </tr>
          ))}
        </tbody>
      </table>
      <p class="meaning" id="meaning">
        {explained ? fieldOf(explained.name, explained.step, mode).meaning : "Point at a bit to see what it means."}
      </p>
    </div>
  );
}

function moveFocus(event: KeyboardEvent): void {
  if (!(event.key in MOVES)) return;
  event.preventDefault();
  const [rows, columns] = MOVES[event.key];
  const cell = (event.currentTarget as Element).closest("td") as HTMLTableCellElement;
  const row = cell.closest("table")?.rows[(cell.parentElement as HTMLTableRowElement).rowIndex + rows];
  row?.cells[cell.cellIndex + columns]?.querySelector("button")?.focus();
}
