// The binary format of a module (WebAssembly Core Specification, chapter 5, and the branch hinting proposal).
import { type Code, type Label, unsigned } from "./code.ts";

/** All parameters and results are 32-bit integers. */
interface Signature {
  readonly parameters: number;
  readonly results: 0 | 1;
}

interface Definition extends Signature {
  readonly name: string;
  /** How many locals there are, counting the parameters. */
  readonly locals: number;
  readonly body: Code;
}

/** It imports `env.memory` and `env.table`. Types are numbered in this order, and so are the last two's functions. */
interface Module {
  /** For calls through the table. */
  readonly types: readonly Signature[];
  readonly imports: readonly (Signature & { readonly name: string })[];
  readonly exports: readonly Definition[];
}

enum Section {
  Custom = 0,
  Type = 1,
  Import = 2,
  Function = 3,
  Export = 7,
  Code = 10,
}

const HEADER = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const I32 = 0x7f;
const NO_RESULT = 0x40;
const END = 0x0b;
const FUNCTION_TYPE = 0x60;
const FUNCTION = 0;
const TABLE_OF_FUNCTIONS = [1, 0x70, 0, 0];
const MEMORY = [2, 0, 0];

export function encodeModule({ types, imports, exports }: Module): Uint8Array<ArrayBuffer> {
  const bodies = exports.map(
    ({ locals, parameters, body }) => new Encoder([1, unsigned(locals - parameters), I32, body, END]),
  );
  const numbers = exports.map((_, i) => imports.length + i);
  const imported = [
    [text("env"), text("memory"), MEMORY],
    [text("env"), text("table"), TABLE_OF_FUNCTIONS],
    ...imports.map(({ name }, i) => [text("env"), text(name), FUNCTION, types.length + i]),
  ];
  const signatures = [...types, ...imports, ...exports].map(({ parameters, results }) => [
    FUNCTION_TYPE,
    vector(new Array(parameters).fill(I32)),
    vector(new Array(results).fill(I32)),
  ]);
  const head = new Encoder([
    HEADER,
    section(Section.Type, vector(signatures)),
    section(Section.Import, vector(imported)),
    section(Section.Function, vector(numbers.map((number) => types.length + number))),
    section(Section.Export, vector(exports.map(({ name }, i) => [text(name), FUNCTION, numbers[i]]))),
    section(Section.Custom, [
      text("metadata.code.branch_hint"),
      vector(bodies.map(({ hints }, i) => [numbers[i], vector(hints)])),
    ]),
    section(Section.Code, vector(bodies.map(({ bytes }) => vector(bytes)))),
  ]);
  return Uint8Array.from(head.bytes);
}

function vector(items: readonly Code[]): Code {
  return [unsigned(items.length), items];
}

function text(name: string): Code {
  return vector(Array.from(name, (letter) => letter.charCodeAt(0)));
}

function section(id: Section, content: Code): Code {
  return [id, vector(new Encoder(content).bytes)];
}

/** Flattens code into bytes. */
class Encoder {
  readonly bytes: number[] = [];
  readonly hints: Code[] = [];
  private readonly open: (Label | undefined)[] = [];

  constructor(code: Code) {
    this.write(code);
  }

  private write(code: Code): void {
    const { bytes, open } = this;
    if (typeof code === "number") {
      bytes.push(code);
    } else if (isList(code)) {
      for (let i = 0; i < code.length; i++) {
        const part = code[i];
        if (typeof part === "number") bytes.push(part);
        else this.write(part);
      }
    } else if (typeof code === "function") {
      this.write(code());
    } else if (code.kind === "open") {
      bytes.push(code.opcode, NO_RESULT);
      open.push(code.label);
    } else if (code.kind === "end") {
      bytes.push(END);
      open.pop();
    } else if (code.kind === "depth") {
      this.write(unsigned(open.length - 1 - open.lastIndexOf(code.label)));
    } else {
      this.hints.push([unsigned(bytes.length), 1, code.kind === "likely" ? 1 : 0]);
    }
  }
}

function isList(code: Code): code is readonly Code[] {
  return Array.isArray(code);
}
