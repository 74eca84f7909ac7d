import type { JSX } from "preact";
import { useEffect, useRef } from "preact/hooks";
import type { Motion, Pace, Picture } from "../protocol.ts";
import type { Theme } from "./hooks.ts";
import type { Send } from "./link.ts";

interface Control {
  readonly motion: Motion;
  readonly label: string;
  readonly key: string;
}

const PLAY_KEY = "r";
const CONTROLS: readonly Control[] = [
  { motion: "step-back", label: "Step back", key: "b" },
  { motion: "step", label: "Step", key: "s" },
  { motion: "previous-fault", label: "Previous fault", key: "p" },
  { motion: "next-fault", label: "Next fault", key: "n" },
];

const PACES: readonly (readonly [Pace, string])[] = [
  [1, "1 fault a second"],
  [10, "10 faults a second"],
  [100, "100 faults a second"],
  ["real-time", "Real time"],
  ["flat-out", "Flat out"],
];

interface Props {
  readonly picture: Picture | undefined;
  readonly isBusy: boolean;
  readonly theme: Theme;
  readonly toggleTheme: () => void;
  readonly send: Send;
}

export function Toolbar({ picture, isBusy, theme, toggleTheme, send }: Props): JSX.Element {
  const chooser = useRef<HTMLInputElement>(null);
  const open = ({ currentTarget }: { currentTarget: HTMLInputElement }): void => {
    const files = [...(currentTarget.files ?? [])];
    if (files.length > 0) send({ kind: "open", files });
    currentTarget.value = "";
  };
  return (
    <header class="toolbar">
      <h1>Faultline</h1>
      {picture && <Controls picture={picture} send={send} />}
      <p class={`status ${picture?.status.kind}`} role="status" title={picture?.status.text}>
        {isBusy ? "Working…" : picture?.status.text}
      </p>
      <span class="name" title={picture?.name}>
        {picture?.name}
      </span>
      <button
        type="button"
        title="An image, with its symbols and sources if you like. You can also drop them on the page"
        onClick={() => chooser.current?.click()}
      >
        Open…
      </button>
      <input ref={chooser} type="file" multiple hidden onChange={open} />
      <button type="button" title="Switch the theme" onClick={toggleTheme}>
        {theme === "dark" ? "Light" : "Dark"}
      </button>
    </header>
  );
}

function Controls({ picture, send }: { picture: Picture; send: Send }): JSX.Element {
  const play: Control =
    picture.status.kind === "running"
      ? { motion: "pause", label: "Pause", key: PLAY_KEY }
      : { motion: "run", label: "Run", key: PLAY_KEY };
  const controls = [play, ...CONTROLS];
  useShortcuts(controls, send);
  return (
    <>
      {controls.map(({ motion, label, key }) => (
        <button
          key={key}
          type="button"
          class={key === PLAY_KEY ? "primary" : undefined}
          title={`Key: ${key.toUpperCase()}`}
          aria-keyshortcuts={key}
          onClick={() => send({ kind: "move", motion })}
        >
          {label}
        </button>
      ))}
      <button type="button" onClick={() => send({ kind: "restart" })}>
        Restart
      </button>
      <select
        aria-label="Speed"
        onChange={({ currentTarget }) => send({ kind: "pace", pace: PACES[currentTarget.selectedIndex][0] })}
      >
        {PACES.map(([pace, label]) => (
          <option key={label} selected={pace === picture.pace}>
            {label}
          </option>
        ))}
      </select>
    </>
  );
}

/** Letters work wherever they are not text for a field or for the guest. */
function useShortcuts(controls: readonly Control[], send: Send): void {
  useEffect(() => {
    document.onkeydown = ({ key, target, ctrlKey, metaKey, altKey }) => {
      if (ctrlKey || metaKey || altKey || (target as Element).closest("input, select, .display")) return;
      const control = controls.find((each) => each.key === key.toLowerCase());
      if (control) send({ kind: "move", motion: control.motion });
    };
  });
}
