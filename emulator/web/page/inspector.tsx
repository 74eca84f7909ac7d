import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { hexDigits } from "../../common/format.ts";
import type { CodeLine, Picture, ProcessorPicture } from "../protocol.ts";
import { Experiment } from "./experiment.tsx";
import { Findings } from "./findings.tsx";
import type { Send } from "./link.ts";
import { Prompt, Transcript } from "./prompt.tsx";
import { Tabs } from "./tabs.tsx";

const TABS = ["Source", "Disassembly", "Findings", "Debugger", "Replacement"] as const;
type Tab = (typeof TABS)[number];

interface Props {
  readonly picture: Picture;
  readonly transcript: string;
  readonly send: Send;
}

/** The registers, the code, and all that is said in words. */
export function Inspector({ picture, transcript, send }: Props): JSX.Element {
  const { code, findings, isSample, status, processor } = picture;
  const [chosen, choose] = useState<Tab>("Source");
  const names = TABS.filter((name) => isSample || name !== "Replacement");
  const tab = names.includes(chosen) ? chosen : "Source";
  const hasFailed = status.kind === "failed";
  useEffect(() => {
    if (hasFailed) choose((before) => (before === "Debugger" ? before : "Findings"));
  }, [hasFailed]);

  const showsCode = tab === "Source" || tab === "Disassembly";
  const hasSource = code.source.length > 0;
  return (
    <section class="panel inspector" aria-label="Processor and debugger">
      <Registers processor={processor} />
      <header>
        <Tabs label="Details" names={names} chosen={tab} counts={{ Findings: findings.length }} choose={choose} />
      </header>
      <div class="details" role="tabpanel" aria-label={tab}>
        {showsCode && (
          <Code
            place={tab === "Source" && !hasSource ? `${code.place} (no source)` : code.place}
            lines={tab === "Source" && hasSource ? code.source : code.disassembly}
          />
        )}
        {tab === "Findings" && <Findings picture={picture} send={send} />}
        {tab === "Debugger" && <Transcript text={transcript} />}
        {isSample && <Experiment isShown={tab === "Replacement"} send={send} />}
      </div>
      <Prompt
        onCommand={(line) => {
          choose("Debugger");
          send({ kind: "command", line });
        }}
      />
    </section>
  );
}

function Registers({ processor: { registers, summary } }: { processor: ProcessorPicture }): JSX.Element {
  return (
    <div class="registers">
      <dl>
        {registers.map(({ name, value, digits: length }) => (
          <div key={name} data-register={name}>
            <dt>{name}</dt>
            <dd>{hexDigits(value, length)}</dd>
          </div>
        ))}
      </dl>
      <p>{summary}</p>
    </div>
  );
}

function Code({ place, lines }: { place: string; lines: readonly CodeLine[] }): JSX.Element {
  const list = useRef<HTMLDivElement>(null);
  const current = lines.find(({ isCurrent }) => isCurrent);
  useLayoutEffect(() => {
    const line = list.current?.querySelector<HTMLElement>("[aria-current=true]");
    if (line) list.current?.scrollTo(0, line.offsetTop - (list.current.clientHeight - line.offsetHeight) / 2);
  }, [place, current?.label]);
  return (
    <>
      <p class="place">{place}</p>
      <div class="code" ref={list}>
        {lines.map(({ label, text, isCurrent }) => (
          <div key={label} aria-current={isCurrent}>
            <span class="label">{label}</span>
            {text}
          </div>
        ))}
      </div>
    </>
  );
}
