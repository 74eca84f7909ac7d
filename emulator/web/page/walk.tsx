import type { JSX } from "preact";
import { capitalised, grouped, hex } from "../../common/format.ts";
import { describeAccess, whyRefused } from "../../explain/page-words.ts";
import { Access, Page } from "../../memory/page.ts";
import type { PageWalk } from "../../memory/walker.ts";
import type { WalkPicture } from "../protocol.ts";
import { list } from "../words.ts";
import { culprit } from "./entry-fields.ts";
import { EntryTable } from "./entry-table.tsx";
import type { Send } from "./link.ts";
import { WalkFigure } from "./walk-figure.tsx";

interface Props {
  readonly picture: WalkPicture;
  readonly now: number;
  readonly send: Send;
}

/** How one address is translated, or why it is not. */
export function Walk({ picture, now, send }: Props): JSX.Element {
  const { walk, mode, fault, follows } = picture;
  const blamed = walk && fault && culprit(walk, fault.access, mode);
  const lookUp = ({ key, currentTarget }: KeyboardEvent): void => {
    const expression = (currentTarget as HTMLInputElement).value.trim();
    if (key === "Enter")
      send(expression ? { kind: "look-up", expression } : { kind: "focus", focus: { kind: "follow" } });
  };
  const toggleFollowing = (): void =>
    send({ kind: "focus", focus: follows ? { kind: "address", linear: walk?.linear ?? 0 } : { kind: "follow" } });
  return (
    <section class="panel walk" aria-label="Walk">
      <header>
        <h2>Walk</h2>
        <input
          aria-label="Address to walk"
          placeholder="0x1000, a symbol, $esp"
          spellcheck={false}
          onKeyDown={lookUp}
        />
        <span class="hint">{walk && mode.enabled && `${mode.format.name} paging. ${describeTlb(picture, walk)}`}</span>
        <label class="switch" title="Show the latest page fault, or else the next instruction">
          <input type="checkbox" checked={follows} onChange={toggleFollowing} />
          Follow faults
        </label>
      </header>
      {walk ? (
        <>
          <p class={blamed ? "verdict refused" : "verdict"}>
            <span>{fault ? describeFault(fault, walk, now) : describeRights(walk)}</span>
          </p>
          <WalkFigure picture={picture} walk={walk} refusing={blamed?.step} />
          <EntryTable walk={walk} mode={mode} blamed={blamed} />
        </>
      ) : (
        <p class="empty">No page leads to this frame.</p>
      )}
    </section>
  );
}

function describeFault(fault: NonNullable<WalkPicture["fault"]>, walk: PageWalk, now: number): JSX.Element {
  const { access, linear, errorCode, time, place } = fault;
  const age = now - time - 1;
  const when = age < 0 ? "About to fault" : age === 0 ? "Page fault" : `Page fault ${grouped(age)} instructions ago`;
  return (
    <>
      <b>{when}:</b> {describeAccess(access, linear)} ({place}), error code {hex(errorCode, 0)}.{" "}
      {capitalised(whyRefused(walk, access))}.
    </>
  );
}

function describeRights(walk: PageWalk): string {
  const { linear, physical, permitted, steps } = walk;
  if (steps.length === 0) return `Paging is off, so ${hex(linear)} goes to memory as it is.`;
  if (physical === undefined)
    return `Any access to ${hex(linear)} would fault: ${whyRefused(walk, Access.SupervisorRead)}.`;
  const rights = (ring: number): string => {
    const granted = Object.entries({ read: Access.Read, write: Access.Write, execute: Access.Fetch })
      .filter(([, access]) => access & ring & permitted)
      .map(([name]) => name);
    return granted.length > 0 ? list(granted) : "not touch";
  };
  return `${hex(linear)} is at ${hex(physical)}. The kernel may ${rights(~Access.User)} it. Ring 3 may ${rights(Access.User)} it.`;
}

function describeTlb({ cached }: WalkPicture, { physical }: PageWalk): string {
  if (cached === undefined) return "The TLB does not hold this page.";
  const agrees = physical !== undefined && (physical ^ cached) >>> Page.Shift === 0;
  return agrees ? "The TLB holds this page." : `The TLB is stale: it still leads to ${hex(cached)}.`;
}
