import type { JSX } from "preact";
import { capitalised, grouped } from "../../common/format.ts";
import { describePlace } from "../../explain/render.ts";
import type { Picture } from "../protocol.ts";
import type { Send } from "./link.ts";

interface Props {
  readonly picture: Picture;
  readonly send: Send;
}

export function Findings({ picture: { findings, story, explainedAt, now }, send }: Props): JSX.Element {
  return (
    <div class="findings">
      {findings.map(({ id, level, message, details, help, blame }) => (
        <article key={`${id} ${blame.time}`} class={level}>
          <h3>
            {capitalised(level)}: {message} <code>[{id}]</code>
          </h3>
          <button type="button" onClick={() => send({ kind: "travel", time: blame.time })}>
            Go to {describePlace(blame)}
          </button>
          <code>{(blame.source ?? blame.disassembly)?.trim()}</code>
          <p>{details.join(" ")}</p>
          <p>
            <b>Help:</b> {help}
          </p>
        </article>
      ))}
      <p>
        <span class="hint">{describeSearch(explainedAt, findings.length)} </span>
        {explainedAt !== now && (
          <button type="button" onClick={() => send({ kind: "explain" })}>
            Look now
          </button>
        )}
      </p>
      {story && <pre>{story}</pre>}
    </div>
  );
}

function describeSearch(explainedAt: number | undefined, found: number): string {
  if (explainedAt === undefined) return "Mistakes are looked for when the guest fails, or when you ask.";
  return `${found === 0 ? "No known mistake was found" : "That is all"} up to instruction ${grouped(explainedAt)}.`;
}
