import type { JSX } from "preact";
import { capitalised } from "../../common/format.ts";
import { Console } from "./console.tsx";
import { useDroppedFiles, useTheme } from "./hooks.ts";
import { Inspector } from "./inspector.tsx";
import { useLink } from "./link.ts";
import { MemoryMap } from "./map.tsx";
import { Timeline } from "./timeline.tsx";
import { Toolbar } from "./toolbar.tsx";
import { Walk } from "./walk.tsx";

export function App(): JSX.Element {
  const { picture, transcript, problem, isBusy, send, dismissProblem } = useLink();
  const [theme, toggleTheme] = useTheme();
  const isDragging = useDroppedFiles((files) => send({ kind: "open", files }));
  return (
    <>
      <Toolbar picture={picture} isBusy={isBusy} theme={theme} toggleTheme={toggleTheme} send={send} />
      {picture ? (
        <main>
          <div class="column">
            <Console screen={picture.screen} serial={picture.serial} send={send} />
            <Inspector picture={picture} transcript={transcript} send={send} />
          </div>
          <div class="column">
            <MemoryMap map={picture.map} theme={theme} send={send} />
            <Walk picture={picture.walk} now={picture.now} send={send} />
          </div>
          <Timeline timeline={picture.timeline} now={picture.now} send={send} />
        </main>
      ) : (
        <p class="empty">{problem ? "Drop a boot disk, an ISO or a Multiboot kernel here." : "Loading…"}</p>
      )}
      {problem && (
        <div class="problem" role="alert">
          <span>{capitalised(problem)}</span>
          <button type="button" onClick={dismissProblem}>
            Close
          </button>
        </div>
      )}
      {isDragging && <div class="drop">Drop a boot disk, an ISO or a Multiboot kernel</div>}
    </>
  );
}
