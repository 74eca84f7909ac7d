import type { JSX } from "preact";
import { useRef } from "preact/hooks";
import { useTail } from "./hooks.ts";

const REMEMBERED_LINES = 200;
const ARROWS: Readonly<Record<string, number>> = { ArrowUp: 1, ArrowDown: -1 };

export function Prompt({ onCommand }: { onCommand: (line: string) => void }): JSX.Element {
  /** The newest first. `at` is -1 on a new line. */
  const history = useRef({ lines: [] as string[], at: -1 }).current;
  const onKeyDown = (event: KeyboardEvent): void => {
    const input = event.currentTarget as HTMLInputElement;
    if (event.key === "Enter") {
      if (input.value.trim()) history.lines = [input.value, ...history.lines].slice(0, REMEMBERED_LINES);
      history.at = -1;
      onCommand(input.value);
      input.value = "";
    } else if (event.key in ARROWS) {
      event.preventDefault();
      history.at = Math.max(-1, Math.min(history.at + ARROWS[event.key], history.lines.length - 1));
      input.value = history.lines[history.at] ?? "";
    }
  };
  return (
    <label class="prompt">
      (faultline)
      <input
        aria-label="Debugger command"
        placeholder="backtrace, info mem, who-wrote ADDRESS, help"
        autocomplete="off"
        autocapitalize="off"
        spellcheck={false}
        onKeyDown={onKeyDown}
      />
    </label>
  );
}

export function Transcript({ text }: { text: string }): JSX.Element {
  return (
    <pre class="transcript" role="log" {...useTail(text)}>
      {text || "The prompt below takes the commands of faultline debug. Try help."}
    </pre>
  );
}
