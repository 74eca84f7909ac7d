// A pager writes an entry or two at every fault, so this one case of `TableGuard.onWrite` does without JavaScript.
import { Word } from "../cpu/registers.ts";
import { Area } from "../memory/arena.ts";
import { CHECKED_SHIFT } from "../memory/mmu.ts";
import { Access, Page } from "../memory/page.ts";
import { FrameFlag } from "../memory/physical.ts";
import { Role } from "../memory/table-guard.ts";
import { LENGTH_SHIFT, loadShortcut, loadWord, Shared, storeWord } from "./layout.ts";
import type { Code, Local } from "./wasm/code.ts";
import * as w from "./wasm/code.ts";

const WORD_WRITE = (4 << LENGTH_SHIFT) | Access.SupervisorWrite;
/** The tables allow the write, and no watch is on the page: one on reads would have withheld the read. */
const UNWATCHED = (Access.SupervisorWrite << CHECKED_SHIFT) | Access.SupervisorRead;
const ONLY_TABLE = FrameFlag.Ready | FrameFlag.Changed | FrameFlag.Table;

/**
 * If the request is the kernel's write of an aligned word to a last-level table in use, this drops the shortcut of the
 * page that the entry maps, and returns the resolver's answer. Otherwise it goes on with nothing done.
 */
export function resolveTableWrite(linear: Local, request: Local, [shortcut, frame, role, page]: Local[]): Code {
  const other = new w.Label();
  const giveUpIf = (...conditions: w.Value[]): Code => w.branchIf(w.any(...conditions), other);
  const wordOfFrame = (area: Area): w.Value => w.load(4, area, w.shiftLeft(frame, 2));
  const entryShift = w.and(w.shiftRight(role, Role.EntryField), Role.FieldMask);
  return w.block(
    other,
    giveUpIf(w.xor(request, WORD_WRITE), w.and(linear, 3)),
    w.set(shortcut, loadShortcut(linear)),
    giveUpIf(w.notEqual(w.and(shortcut, UNWATCHED), UNWATCHED)),
    w.set(frame, w.shiftRight(w.xor(shortcut, linear), Page.Shift)),
    giveUpIf(w.xor(w.load(1, Area.FrameFlags, frame), ONLY_TABLE)),
    w.set(role, wordOfFrame(Area.TableRoles)),
    w.set(page, w.add(w.shiftRight(role, Page.Shift), w.shiftRight(w.and(linear, Page.OffsetMask), entryShift))),
    giveUpIf(
      w.xor(wordOfFrame(Area.TableGenerations), loadWord(Shared.TlbGeneration)),
      w.xor(w.and(role, Role.FieldMask), Page.Shift),
      w.equal(page, w.shiftRight(loadWord(Word.Eip), Page.Shift)),
    ),
    w.store(4, Area.Shortcuts, w.shiftLeft(page, 2), 0),
    storeWord(Shared.Epoch, w.add(loadWord(Shared.Epoch), 1)),
    w.returns(shortcut),
  );
}
