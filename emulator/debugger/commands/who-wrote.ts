import { InputError } from "../../common/errors.ts";
import { hex } from "../../common/format.ts";
import { fromBytes } from "../guest-memory.ts";
import type { LastWrite } from "../last-write.ts";
import type { Sliced } from "../sliced.ts";
import { addressText, namedAddress, placeText, sourceText } from "../text/places.ts";
import { line, styled, type Text } from "../text/styles.ts";
import { type Command, required } from "./command.ts";
import type { Workspace } from "./workspace.ts";

const WRITER_CALLERS = 3;
const WIDEST_VALUE = 8;

export const WHO_WROTE: Command = {
  name: "who-wrote",
  takes: "ADDRESS",
  summary: "Name the last instruction or device that wrote a byte or a variable",
  details: [
    "It follows the frame that the address has now, so it also finds a write through another mapping.",
    "The accessed and dirty bits that the processor sets in page tables do not count.",
  ],
  examples: ["who-wrote current_process", "who-wrote $esp+4", "who-wrote physical 0xb8000", "who-wrote *0x7c00@4"],
  run: whoWrote,
};

function* whoWrote(workspace: Workspace, argument: string): Sliced<void> {
  const { debug, evaluator } = workspace;
  const { address, length, space } = evaluator.extent(required(argument, "an address"), 1);
  const pieces = debug.memory.pieces(address, length, space);
  if (pieces.length === 0) {
    throw new InputError(`${hex(address)} is not mapped now. Go back to when it was, or write "physical ADDRESS".`);
  }
  const write = yield* debug.lastWrite(pieces);
  const { physical } = pieces[0];
  const name = space === "linear" ? namedAddress(debug.view.placeOf(address)) : line`physical ${addressText(address)}`;
  const where = line`${name}${physical === address ? "" : line` (physical ${addressText(physical)})`}`;
  if (write) return workspace.say(writeText(workspace, where, write));
  const hasRam = debug.memory.isRam(physical);
  const why = hasRam ? "It holds what it had at the first instruction." : "There is no RAM there.";
  workspace.say([line`Nothing has written ${where}. ${why}`]);
}

function writeText({ debug }: Workspace, where: Text, write: LastWrite): Text[] {
  const { time, by, frames, old, value, load, physical } = write;
  const [frame, ...callers] = frames;
  const source = load?.source;
  const loaded = source && ("file" in source ? source.file : `${source.drive} from sector ${source.sector}`);
  const writer = {
    processor: placeText(frame),
    interrupt: line`the processor, as it entered a handler from ${placeText(frame)}`,
    bios: loaded ? `the BIOS, as it read ${loaded}` : "the BIOS",
    debugger: "you, in the debugger",
  }[by];
  const number = (bytes: Uint8Array): string =>
    `0x${fromBytes(bytes)
      .toString(16)
      .padStart(2 * bytes.length, "0")}`;
  const change = `  ${old ? `${number(old)} became` : "it became"} ${number(value)} at physical ${hex(physical)}`;
  return [
    line`${where} was last written at count ${time} by ${writer}`,
    ...(by === "debugger" ? [] : sourceText(debug.view.symbols, frame.line)),
    ...(by === "processor" && write.instruction ? [line`   ${addressText(frame.address)}:  ${write.instruction}`] : []),
    ...(by === "debugger" ? [] : callers.slice(0, WRITER_CALLERS).map((caller) => line`  from ${placeText(caller)}`)),
    ...(value.length <= WIDEST_VALUE ? [change] : []),
    ...(write.port === undefined ? [] : [`  The data came from the device at port ${hex(write.port, 2)}.`]),
    styled("faint", `"goto ${time}" stops just before that.`),
  ];
}
