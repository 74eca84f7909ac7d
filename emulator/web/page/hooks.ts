import type { RefObject } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";

/** Closer to the end than this, in pixels, counts as being there. */
const NEAR_END = 24;

interface Size {
  readonly width: number;
  readonly height: number;
}

export function useSize(element: RefObject<HTMLElement | null>): Size {
  const [size, setSize] = useState({ width: 0, height: 0 });
  useEffect(() => {
    const observer = new ResizeObserver(([{ contentRect }]) =>
      setSize({ width: Math.floor(contentRect.width), height: Math.floor(contentRect.height) }),
    );
    if (element.current) observer.observe(element.current);
    return () => observer.disconnect();
  }, [element]);
  return size;
}

/** Props for an element that stays scrolled to its end as text is added, unless the reader has scrolled away. */
export function useTail(text: string): { ref: RefObject<HTMLPreElement | null>; onScroll: () => void } {
  const ref = useRef<HTMLPreElement>(null);
  const follows = useRef(true);
  useLayoutEffect(() => {
    if (follows.current && text) ref.current?.scrollTo(0, ref.current.scrollHeight);
  }, [text]);
  const onScroll = (): void => {
    const { scrollTop = 0, scrollHeight = 0, clientHeight = 0 } = ref.current ?? {};
    follows.current = scrollHeight - scrollTop - clientHeight < NEAR_END;
  };
  return { ref, onScroll };
}

export type Theme = "light" | "dark";

/** The system's theme, until the reader picks the other. */
export function useTheme(): [theme: Theme, toggle: () => void] {
  const [query] = useState(() => matchMedia("(prefers-color-scheme: dark)"));
  const [isDark, setDark] = useState(query.matches);
  useEffect(() => {
    query.onchange = () => setDark(query.matches);
  }, [query]);
  const theme = isDark ? "dark" : "light";
  // At once and not in an effect, because the canvases read their colours from the style sheet in theirs.
  document.documentElement.dataset.theme = theme;
  return [theme, () => setDark(!isDark)];
}

/** Calls back with the files that are dropped anywhere on the page. Returns whether some are being dragged over it. */
export function useDroppedFiles(onDrop: (files: File[]) => void): boolean {
  const [isOver, setOver] = useState(false);
  useEffect(() => {
    document.ondragover = (event) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      setOver(true);
    };
    document.ondragleave = (event) => setOver(event.relatedTarget !== null && isOver);
    document.ondrop = (event) => {
      const files = [...(event.dataTransfer?.files ?? [])];
      setOver(false);
      if (files.length === 0) return;
      event.preventDefault();
      onDrop(files);
    };
  });
  return isOver;
}
