// Scrolling a watched screen takes thousands of stores, so those that go on with a `CopyRun` do without JavaScript.
import { Area } from "../memory/arena.ts";
import { CopyWord } from "../memory/copy-run.ts";
import { Page } from "../memory/page.ts";
import { ACCESS_MASK, HAS_VALUE, IS_COPY, LENGTH_SHIFT, loadWord, Shared } from "./layout.ts";
import type { Code, Local, Value } from "./wasm/code.ts";
import * as w from "./wasm/code.ts";

/**
 * If the request is for the next store of the run, this counts it and returns the resolver's answer. Otherwise it goes
 * on, with `HAS_VALUE` taken out of the request. `ask` calls the resolver, which has to agree once for each page.
 */
export function resolveCopyWrite(
  linear: Local,
  request: Local,
  [next, length, answer]: Local[],
  ask: (request: Value) => Value,
): Code {
  const other = new w.Label();
  const giveUpIf = (...conditions: Value[]): Code => w.branchIf(w.any(...conditions), other);
  const wordOfRun = (word: CopyWord): Value => w.load(4, Area.CopyRun + 4 * word, 0);
  const source = w.load(4, Area.Ram, w.add(next, wordOfRun(CopyWord.Distance)));
  const unusedBits = w.subtract(32, w.multiply(length, 8));
  const isNotAgreed = w.any(
    w.xor(loadWord(Shared.CopyPage), w.and(linear, Page.BaseMask)),
    w.xor(loadWord(Shared.CopyAnswer), answer),
    w.xor(loadWord(Shared.CopyEpoch), loadWord(Shared.Epoch)),
  );
  return w.block(
    other,
    giveUpIf(w.isZero(w.and(request, HAS_VALUE))),
    w.set(request, w.xor(request, HAS_VALUE)),
    w.set(next, wordOfRun(CopyWord.Next)),
    w.set(length, w.shiftRight(request, LENGTH_SHIFT)),
    giveUpIf(
      w.above(w.add(next, length), wordOfRun(CopyWord.End)),
      w.and(w.xor(linear, next), Page.OffsetMask),
      w.and(linear, w.subtract(length, 1)),
    ),
    giveUpIf(w.shiftLeft(w.xor(source, loadWord(Shared.StoredValue)), unusedBits)),
    w.set(answer, w.or(w.xor(linear, next), w.and(request, ACCESS_MASK))),
    w.when(isNotAgreed, giveUpIf(w.isZero(ask(w.or(request, IS_COPY))))),
    w.store(4, Area.CopyRun + 4 * CopyWord.Next, 0, w.add(next, length)),
    w.returns(answer),
  );
}
