import type { JSX } from "preact";

interface Props<Name extends string> {
  readonly label: string;
  readonly names: readonly Name[];
  readonly chosen: Name;
  /** Numbers to show beside some of the names. */
  readonly counts?: Partial<Record<Name, number>>;
  readonly choose: (name: Name) => void;
}

const ARROWS: Readonly<Record<string, number>> = { ArrowLeft: -1, ArrowRight: 1 };

export function Tabs<Name extends string>({ label, names, chosen, counts, choose }: Props<Name>): JSX.Element {
  const onKeyDown = ({ key, currentTarget }: KeyboardEvent): void => {
    if (!(key in ARROWS)) return;
    const index = (names.indexOf(chosen) + ARROWS[key] + names.length) % names.length;
    choose(names[index]);
    ((currentTarget as Element).children[index] as HTMLElement).focus();
  };
  return (
    <div role="tablist" aria-label={label} onKeyDown={onKeyDown}>
      {names.map((name) => (
        <button
          key={name}
          type="button"
          role="tab"
          aria-selected={name === chosen}
          tabIndex={name === chosen ? 0 : -1}
          onClick={() => choose(name)}
        >
          {name}
          {Boolean(counts?.[name]) && <span class="count">{counts?.[name]}</span>}
        </button>
      ))}
    </div>
  );
}
