import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import { useLocation } from "preact-iso/router";
import { pages } from "../data/address.ts";
import { Dialog } from "../parts/dialog.tsx";

export const SECTIONS = [
  { label: "Overview", icon: "overview", href: pages.overview, key: "o", owns: /^\/ui$/ },
  { label: "Runs", icon: "runs", href: pages.runs(), key: "r", owns: /^\/ui\/runs/ },
  { label: "Workflows", icon: "workflows", href: pages.workflows, key: "w", owns: /^\/ui\/(workflows|new-workflow)/ },
  { label: "Events", icon: "bolt", href: pages.events, key: "e", owns: /^\/ui\/events/ },
  { label: "Functions", icon: "functions", href: pages.functions, key: "f", owns: /^\/ui\/functions/ },
] as const;

function moveFocus(by: 1 | -1): void {
  const rows = [...document.querySelectorAll<HTMLElement>("[data-row]")];
  const at = rows.indexOf(document.activeElement as HTMLElement);
  rows[at === -1 ? 0 : at + by]?.focus();
}

export function useShortcuts(showHelp: () => void): void {
  const { route: go } = useLocation();
  useEffect(() => {
    let previous = "";
    const onKey = (event: KeyboardEvent): void => {
      const isTyping = (event.target as Element).closest("input, textarea, select, dialog");
      if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
      const section = previous === "g" && SECTIONS.find(({ key }) => key === event.key);
      previous = event.key;
      if (section) go(section.href);
      else if (event.key === "j") moveFocus(1);
      else if (event.key === "k") moveFocus(-1);
      else if (event.key === "/") document.querySelector<HTMLElement>("[data-search]")?.focus();
      else if (event.key === "?") showHelp();
      else return;
      event.preventDefault();
    };
    document.addEventListener("keydown", onKey);
    return () => document.removeEventListener("keydown", onKey);
  }, []);
}

const HELP: [string, string[]][] = [
  ...SECTIONS.map(({ label, key }): [string, string[]] => [`Go to ${label}`, ["g", key]]),
  ["Next or previous row", ["j", "k"]],
  ["Open the row", ["Enter"]],
  ["Filter", ["/"]],
  ["This list", ["?"]],
];

export function ShortcutsDialog({ onClose }: { onClose(): void }): VNode {
  return (
    <Dialog title="Keyboard shortcuts" onClose={onClose}>
      <ul class="shortcuts">
        {HELP.map(([meaning, keys]) => (
          <li key={meaning}>
            <span>{meaning}</span>
            {keys.map((key) => (
              <kbd key={key}>{key}</kbd>
            ))}
          </li>
        ))}
      </ul>
    </Dialog>
  );
}
