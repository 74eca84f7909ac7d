// The tutorial's transcript is the debugger's real output. After a deliberate change, `vitest --update` rewrites it.
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { debugging } from "./support.ts";

const TUTORIAL = fileURLToPath(new URL("../../docs/tutorial.md", import.meta.url));
const PROMPT = "(faultline) ";

test("the tutorial's commands print what it shows", async () => {
  const { say, machine } = debugging();
  const answer = (line: string) => {
    const [from, isNew] = [machine.output.length, !machine.isReplaying];
    const printed = say(line.slice(PROMPT.length));
    return `${line}\n${isNew ? machine.output.text(from).replaceAll("\r", "") : ""}${printed}`;
  };
  const text = readFileSync(TUTORIAL, "utf8").replace(/(?<=```console\n).*?(?=```)/gs, (block) =>
    block
      .split("\n")
      .filter((line) => line.startsWith(PROMPT))
      .map(answer)
      .join(""),
  );
  await expect(text).toMatchFileSnapshot(TUTORIAL);

  // What the prose between the commands relies on.
  expect(text).toMatch(/table +entry 3 +at 0x0010100c = 0x00000000 +not present/);
  expect(text).toMatch(/x\/6xw \$esp\n.*: +0x00000006 +0x08001000 /);
  expect(text).toMatch(/new value = \d+ \(0x\w+007\).*iretd\n\(faultline\) stepi\nlazy_greet /s);
  expect(text).toMatch(/user accessed dirty.*"Hello.*"hello.*rep insw.*Cannot access memory/s);
});
