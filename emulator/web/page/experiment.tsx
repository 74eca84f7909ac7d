import type { JSX } from "preact";
import type { Send } from "./link.ts";

const POLICIES = [
  ["fifo", "FIFO"],
  ["lru", "LRU"],
  ["clock", "Clock"],
];
const TEXTBOOK_REFERENCES = "7 0 1 2 0 3 0 4 2 3 0 3 2 1 2 0 1 7 0 1";
const PAGE = "([1-5]?[0-9]|6[0-3])";
const REFERENCES = `[ ,]*${PAGE}([ ,]+${PAGE})*[ ,]*`;

/** The sample kernel's command line as a form. It is hidden and not removed, so that it keeps what was typed. */
export function Experiment({ isShown, send }: { isShown: boolean; send: Send }): JSX.Element {
  const onSubmit = (event: SubmitEvent): void => {
    event.preventDefault();
    const form = new FormData(event.currentTarget as HTMLFormElement);
    const references = String(form.get("references")).match(/\d+/g)?.join(",");
    const commandLine = `policy=${form.get("policy")} frames=${Number(form.get("frames"))} references=${references}`;
    send({ kind: "reboot", commandLine });
  };
  return (
    <form class="experiment" hidden={!isShown} onSubmit={onSubmit}>
      <label>
        Policy
        <select name="policy">
          {POLICIES.map(([value, label]) => (
            <option key={value} value={value}>
              {label}
            </option>
          ))}
        </select>
      </label>
      <label>
        Frames
        <input name="frames" type="number" min={1} max={64} defaultValue="3" required />
      </label>
      <label class="wide">
        References
        <input
          name="references"
          defaultValue={TEXTBOOK_REFERENCES}
          pattern={REFERENCES}
          title="Pages from 0 to 63, with spaces or commas between them"
          required
        />
      </label>
      <button type="submit" class="primary">
        Reboot
      </button>
      <button type="button" onClick={() => send({ kind: "reboot", commandLine: "" })}>
        Back to the demonstration
      </button>
      <p class="hint wide">Page 0 is at 0x40000000. Step with Next fault to see each eviction.</p>
    </form>
  );
}
