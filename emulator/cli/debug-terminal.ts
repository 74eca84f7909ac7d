// Where the debugger's commands come from: a person at a terminal, or a script.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { createInterface } from "node:readline";
import { PassThrough } from "node:stream";
import type { InputSource } from "../host/input-router.ts";
import { standardOutput } from "./streams.ts";

const PROMPT = "(faultline) ";
const REMEMBERED_LINES = 500;
const Key = { CtrlC: 0x03, LineFeed: 0x0a, Enter: 0x0d } as const;

export interface CommandSource {
  /** Undefined at the end. */
  next(): Promise<string | undefined>;
  close(): void;
}

export function openScript(): CommandSource {
  const reader = createInterface({ input: process.stdin, terminal: false, crlfDelay: Number.POSITIVE_INFINITY });
  const lines = reader[Symbol.asyncIterator]();
  return { next: async () => (await lines.next()).value, close: () => reader.close() };
}

/** Keys go to the line editor while it prompts. At other times they wait: for the next prompt, or for the guest. */
export class Terminal implements CommandSource, InputSource {
  readonly isPending = true;
  /** Called for a key that comes while a command runs. */
  onKey = (_isInterrupt: boolean): void => {};
  private unread = Buffer.alloc(0);
  /** How many of the unread bytes came before the command had run long enough to be typed into. */
  private typedAhead = 0;
  private isTypingAhead = true;
  private readonly keys = Object.assign(new PassThrough(), {
    setRawMode: (isRaw: boolean) => process.stdin.setRawMode(isRaw),
  });
  private readonly editor;
  private answer: ((line: string | undefined) => void) | undefined;
  private isClosed = false;

  constructor(completer: (line: string) => [string[], string]) {
    const options = {
      prompt: PROMPT,
      history: readHistory(),
      historySize: REMEMBERED_LINES,
      removeHistoryDuplicates: true,
    };
    this.editor = createInterface({ ...options, input: this.keys, output: process.stdout, terminal: true, completer });
    this.editor.on("line", (line) => this.give(line)).on("history", writeHistory);
    this.editor.on("SIGINT", () => this.dropLine()).on("SIGCONT", () => this.editor.prompt(true));
    this.editor.on("close", () => {
      if (this.answer) standardOutput.write("quit\n");
      this.isClosed = true;
      this.give(undefined);
    });
    process.stdin.on("data", this.onData).on("end", this.onEnd).on("error", this.onEnd).resume();
  }

  next(): Promise<string | undefined> {
    return new Promise((resolve) => {
      if (this.isClosed) return resolve(undefined);
      this.answer = resolve;
      this.isTypingAhead = true;
      this.editor.prompt();
      this.edit();
    });
  }

  /** From the first call after a prompt on, new keys are the guest's. */
  take(most: number): Uint8Array {
    if (this.isTypingAhead) this.typedAhead = this.unread.length;
    this.isTypingAhead = false;
    const { unread, typedAhead } = this;
    this.unread = Buffer.concat([unread.subarray(0, typedAhead), unread.subarray(typedAhead + most)]);
    return unread.subarray(typedAhead, typedAhead + most);
  }

  close(): void {
    this.editor.close();
    process.stdin.off("data", this.onData).off("end", this.onEnd).off("error", this.onEnd).pause();
  }

  /** A line at a time, so that each of several pasted commands is shown at its own prompt. */
  private edit(): void {
    const end = this.unread.findIndex((byte) => byte === Key.Enter || byte === Key.LineFeed) + 1 || this.unread.length;
    const keys = this.unread.subarray(0, end);
    this.unread = this.unread.subarray(end);
    if (keys.length > 0) this.keys.write(keys);
    if (this.unread.length > 0) setImmediate(() => this.answer && this.edit());
  }

  private give(line: string | undefined): void {
    this.answer?.(line);
    this.answer = undefined;
  }

  private dropLine(): void {
    this.editor.write("", { name: "end" });
    this.editor.write("", { ctrl: true, name: "u" });
    standardOutput.write('Quit. To leave, type "quit" or Ctrl-D.\n');
    this.editor.prompt();
  }

  private readonly onData = (bytes: Buffer): void => {
    const isInterrupt = !this.answer && bytes.includes(Key.CtrlC);
    this.unread = isInterrupt ? Buffer.alloc(0) : Buffer.concat([this.unread, bytes]);
    if (isInterrupt) this.typedAhead = 0;
    if (this.answer) this.edit();
    else this.onKey(isInterrupt);
  };

  private readonly onEnd = (): void => {
    this.onKey(true);
    this.editor.close();
  };
}

function historyFile(): string {
  return join(process.env.XDG_STATE_HOME || join(homedir(), ".local", "state"), "faultline", "history");
}

/** The newest first. The file has one command a line, the oldest first. */
function readHistory(): string[] {
  try {
    return readFileSync(historyFile(), "utf8").split("\n").filter(Boolean).reverse();
  } catch {
    return [];
  }
}

function writeHistory(lines: readonly string[]): void {
  try {
    mkdirSync(dirname(historyFile()), { recursive: true });
    writeFileSync(historyFile(), `${lines.toReversed().join("\n")}\n`, { mode: 0o600 });
  } catch {
    // Without a home that can be written, history lasts until the debugger ends.
  }
}
