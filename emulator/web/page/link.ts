// The page's end of the line to the worker.
import { useEffect, useMemo, useState } from "preact/hooks";
import type { Picture, Reply, Request } from "../protocol.ts";

const TRANSCRIPT_LIMIT = 100_000;
/** An answer that comes sooner needs no sign that the worker is busy. */
const PATIENCE_MS = 400;

export type Send = (request: Request) => void;

interface Link {
  readonly picture: Picture | undefined;
  /** The end of the debugger's commands and answers. */
  readonly transcript: string;
  readonly problem: string | undefined;
  readonly isBusy: boolean;
  readonly send: Send;
  readonly dismissProblem: () => void;
}

export function useLink(): Link {
  const [picture, setPicture] = useState<Picture>();
  const [transcript, setTranscript] = useState("");
  const [problem, setProblem] = useState<string>();
  const [isBusy, setBusy] = useState(false);

  const send = useMemo((): Send => {
    const worker = new Worker("worker.js");
    let patience: ReturnType<typeof setTimeout> | undefined;
    worker.onerror = ({ message }) => setProblem(`the emulator stopped: ${message ?? "worker.js did not load"}`);
    worker.onmessage = ({ data: reply }: MessageEvent<Reply>) => {
      clearTimeout(patience);
      setBusy(false);
      if (reply.kind === "problem") setProblem(reply.message);
      else if (reply.kind === "printed") setTranscript((before) => (before + reply.text).slice(-TRANSCRIPT_LIMIT));
      else {
        setPicture(reply.picture);
        requestAnimationFrame(() => worker.postMessage({ kind: "drawn" } satisfies Request));
      }
    };
    return (request) => {
      if (request.kind !== "map-height") setProblem(undefined);
      clearTimeout(patience);
      patience = setTimeout(() => setBusy(true), PATIENCE_MS);
      worker.postMessage(request);
    };
  }, []);

  useEffect(() => send({ kind: "open" }), [send]);
  return { picture, transcript, problem, isBusy, send, dismissProblem: () => setProblem(undefined) };
}
