import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { ScreenPicture } from "../protocol.ts";
import { useTail } from "./hooks.ts";
import { keyboardRequest, serialRequest } from "./keys.ts";
import type { Send } from "./link.ts";
import { Tabs } from "./tabs.tsx";

const TABS = ["Screen", "Serial"] as const;

interface Props {
  readonly screen: ScreenPicture;
  readonly serial: string;
  readonly send: Send;
}

/** What the guest shows, and where the reader types to it. */
export function Console({ screen, serial, send }: Props): JSX.Element {
  const [chosen, choose] = useState<(typeof TABS)[number]>();
  const [hasFocus, setFocus] = useState(false);
  const isBlank = screen.rows.every((row) => row.every(({ text }) => text.trim() === ""));
  const tab = chosen ?? (isBlank && serial ? "Serial" : "Screen");

  const onKeyDown = (event: KeyboardEvent): void => {
    const isCopying = event.ctrlKey && event.key === "c" && getSelection()?.isCollapsed === false;
    const request = tab === "Screen" ? keyboardRequest(event) : serialRequest(event);
    if (!request || isCopying) return;
    event.preventDefault();
    send(request);
  };
  const onPaste = ({ clipboardData }: ClipboardEvent): void =>
    send({ kind: tab === "Screen" ? "type" : "serial", text: clipboardData?.getData("text") ?? "" });

  return (
    <section class="panel console" aria-label="Console">
      <header>
        <Tabs label="Console" names={TABS} chosen={tab} choose={choose} />
        <span class="hint">{hasFocus ? "Keys go to the guest. Tab leaves." : "Click to type"}</span>
      </header>
      <div
        class="display"
        role="application"
        aria-label={`${tab} of the guest`}
        // biome-ignore lint/a11y/noNoninteractiveTabindex: an application takes keys, so it must take the focus
        tabIndex={0}
        onKeyDown={onKeyDown}
        onPaste={onPaste}
        onFocus={() => setFocus(true)}
        onBlur={() => setFocus(false)}
      >
        {tab === "Screen" ? <Screen screen={screen} /> : <Serial text={serial} />}
      </div>
    </section>
  );
}

function Screen({ screen: { columns, rows, cursor } }: { screen: ScreenPicture }): JSX.Element {
  return (
    <div class="screen" style={{ "--columns": columns, "--rows": rows.length }}>
      {rows.map((runs, row) => (
        <div key={row}>
          {runs.map(({ text, foreground, background }, index) => (
            <span key={index} style={{ color: foreground, background }}>
              {text}
            </span>
          ))}
        </div>
      ))}
      {cursor && <i class="cursor" style={{ left: `${cursor.column}ch`, top: `${cursor.row}lh` }} />}
    </div>
  );
}

function Serial({ text }: { text: string }): JSX.Element {
  return (
    <pre class="serial" tabIndex={-1} {...useTail(text)}>
      {text}
    </pre>
  );
}
