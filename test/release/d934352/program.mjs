// Uses all of the library whose path it is given, and prints what it sees.
const { boot } = await import(process.argv[2]);
const seen = {};

const pc = boot({ image: "guest.asm", define: "ECHO", memory: 2, maxInstructions: 1e9, timeout: 60 });
pc.runUntil({ symbol: "main" });
seen.atMain = [pc.instructions, pc.register("ip"), pc.addressOf("main"), pc.output, pc.screen[0]];
seen.memory = [[...pc.read("greeting+1", 4)], pc.readDword(0x7dfc), [...pc.readPhysical(0x7dfe, 2)]];
const snapshot = pc.snapshot();
pc.type("one");
pc.runUntil(/o\w\w/);
pc.restore(snapshot);
pc.press("shift+t");
pc.type("wo", "keyboard");
pc.runUntil({ text: "Two", in: "screen" });
pc.runUntil({ instructions: 1000 });
seen.typed = [snapshot.instructions, pc.run()];
pc.close();

const counter = boot({ image: "guest.asm", define: ["COUNT"], disk: "counted.img", seed: 2, fillMemory: 1 });
counter.runUntil({ pattern: /\d/, in: "output" });
counter.reboot();
counter.failDisk({ operation: "write", disk: 1, sector: 0, times: 1 });
seen.counted = counter.run();
counter.close();

const paged = boot({ image: "paged.elf", memory: "64M", append: "x", engine: "interpreter", noFinding: "stale-tlb" });
paged.runUntil("checksum");
seen.paged = [paged.instructions, paged.page(0x100000), paged.page(-4096) ?? null];
paged.close();

console.log(JSON.stringify(seen, null, 2));
