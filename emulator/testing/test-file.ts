// From files and folders to the tests in them.
import { readdirSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { safeParse } from "valibot";
import { InputError } from "../common/errors.ts";
import { MiB } from "../common/sizes.ts";
import { decodeText } from "../common/text.ts";
import { readRegularFile, tryTo } from "../host/files.ts";
import { parseOptions, type RunOptions } from "../host/options.ts";
import { shortPath } from "../host/paths.ts";
import { type Expectations, type Step, TEST_FILE } from "./schema.ts";
import { problemsOf } from "./shapes.ts";
import { type Path, YamlFile } from "./yaml.ts";

const FOUND_BY_SEARCH = /\.faultline\.ya?ml$/;
const IS_TEST_FILE = /\.ya?ml$/i;
const NOT_SEARCHED = /^(\.|node_modules$)/;
const LARGEST_TEST_FILE = 16 * MiB;
const MOST_PROBLEMS = 10;

/** Plain data, which a worker can be sent. */
export interface Test {
  /** The test file, or the image of a test that has none. */
  readonly file: string;
  readonly line?: number;
  readonly name: string;
  readonly points: number;
  /** What the paths of its golden files are relative to. */
  readonly folder: string;
  readonly options: RunOptions;
  readonly steps: readonly (Step & { readonly line: number })[];
  readonly expect: Expectations;
}

/** Each path is a test file, a folder to search for them, or an image. Throws an InputError for a wrong file. */
export function findTests(paths: readonly string[]): Test[] {
  const files = paths.flatMap((path) =>
    tryTo("read", path, () => statSync(path)).isDirectory() ? search(path) : path,
  );
  return files.flatMap((file) => (IS_TEST_FILE.test(file) ? readTestFile(file) : testOfImage(file)));
}

/** In an order that depends on neither the system nor its language, since every shard must find the same. */
function search(folder: string): string[] {
  const entries = tryTo("read", folder, () => readdirSync(folder, { withFileTypes: true }));
  return entries
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .flatMap((entry) => {
      const path = join(folder, entry.name);
      if (entry.isDirectory()) return NOT_SEARCHED.test(entry.name) ? [] : search(path);
      return FOUND_BY_SEARCH.test(entry.name) ? path : [];
    });
}

function testOfImage(file: string): Test {
  return { file, name: file, points: 1, folder: ".", options: { image: file }, steps: [], expect: {} };
}

function readTestFile(file: string): Test[] {
  const yaml = new YamlFile(file, decodeText(readRegularFile(file, LARGEST_TEST_FILE)));
  const parsed = safeParse(TEST_FILE, yaml.value);
  if (!parsed.success) {
    const problems = problemsOf(parsed.issues).map(({ path, message }) => ({ path, message, line: yaml.lineOf(path) }));
    // A key is often missing because it is misspelt, so that comes first.
    const isMissing = ({ message }: { message: string }): number => Number(message.endsWith("missing"));
    const lines = problems
      .sort((a, b) => isMissing(a) - isMissing(b) || a.line - b.line)
      .map(({ path, message, line }) => `${file}:${line}: ${lastKey(path)}${message}`);
    throw new InputError(lines.slice(0, MOST_PROBLEMS).join("\n"));
  }

  const { tests, version: _, ...shared } = parsed.output;
  const folder = resolve(dirname(file));
  return tests.map(({ name, points = 1, steps = [], expect = {}, ...own }, index) => ({
    file,
    line: yaml.lineOf(["tests", index]),
    name: name ?? `test ${index + 1}`,
    points,
    folder,
    options: withShortImage(parseOptions({ ...shared, ...own }, folder)),
    steps: steps.map((step, number) => ({ ...step, line: yaml.lineOf(["tests", index, "steps", number]) })),
    expect,
  }));
}

/** Reports name source files as NASM was told them. */
function withShortImage(options: RunOptions): RunOptions {
  return options.image === undefined ? options : { ...options, image: shortPath(options.image) };
}

function lastKey(path: Path): string {
  const key = path.findLast((each) => typeof each === "string");
  return key === undefined ? "" : `${key}: `;
}
