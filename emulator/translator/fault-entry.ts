// The way into the page fault handler, compiled like a region of no instructions.
import { Reg, Word } from "../cpu/registers.ts";
import { Builder } from "./builder.ts";
import { enterPageFaultHandler } from "./emitters/interrupts.ts";
import { Exit, HELPERS, loadWord, type Mode, REGION, storeWord } from "./layout.ts";
import { TARGET, Variables } from "./variables.ts";
import * as w from "./wasm/code.ts";
import { encodeModule } from "./wasm/module.ts";

const ERROR_CODE = w.local(0);
/** It serves every mode, so it takes nothing for granted. */
const ANY_MODE = 0 as Mode;

let compiled: WebAssembly.Module | undefined;

/** Its `run(errorCode)` returns `Exit.Elsewhere` from the handler's first instruction, or `Exit.Interpret` with nothing done. */
export function faultEntry(): WebAssembly.Module {
  compiled ??= compileEntry();
  return compiled;
}

function compileEntry(): WebAssembly.Module {
  const variables = new Variables();
  const esp = variables.register(Reg.ESP);
  const arrive = [storeWord(Reg.ESP, esp), storeWord(Word.Eip, TARGET), w.returns(Exit.Elsewhere)];
  const builder = new Builder({
    mode: ANY_MODE,
    variables,
    need: 0,
    leave: (exit) => w.returns(exit),
    goTo: (eip) => [w.set(TARGET, eip), arrive],
    goToTarget: arrive,
    leaveForTarget: arrive,
  });
  enterPageFaultHandler(builder, ERROR_CODE);
  const body = [w.set(esp, loadWord(Reg.ESP)), builder.code];
  const run = { name: "run", ...REGION, locals: variables.count, body };
  return new WebAssembly.Module(encodeModule({ types: HELPERS, imports: [], exports: [run] }));
}
