import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Run } from "../../api/shapes.ts";
import type { StreamPage } from "../../api/stream-shape.ts";
import { get, route, withParams } from "../data/api.ts";
import { saveBytes } from "../data/download.ts";
import { useQuery } from "../data/query.ts";
import { isOpen } from "../data/statuses.ts";
import { Button } from "../parts/button.tsx";
import { Choice } from "../parts/fields.tsx";
import { plural } from "../parts/format.ts";
import { Card } from "../parts/page.tsx";
import { Loaded } from "../parts/states.tsx";

interface Read {
  values: unknown[];
  cursor: string | null;
}

type View = "text" | "values";

const VIEWS = [
  ["text", "Text"],
  ["values", "Values"],
] as const;

const SHOWN_CHARACTERS = 20_000;

/** A page at a time, so that a busy stream shows before it is caught up with. A retry after the end starts over. */
async function readOn(path: string, known: Read | undefined): Promise<Read> {
  const { items, cursor } = await get<StreamPage>(withParams(path, { cursor: known?.cursor }));
  if (known?.cursor && cursor === known.cursor) return known;
  const values = known?.cursor ? [...known.values] : [];
  for (const item of items)
    if ("reset" in item) values.splice(item.reset);
    else values.push(item.value);
  return { values, cursor };
}

const asLines = (values: unknown[]): string => values.map((value) => `${JSON.stringify(value)}\n`).join("");

function asText(values: unknown[]): string {
  return values.reduce<string>((text, value, at) => {
    if (typeof value === "string") return text + value;
    return `${text}${typeof values[at - 1] === "string" ? "\n" : ""}${JSON.stringify(value)}\n`;
  }, "");
}

function Tail({ values, view }: { values: unknown[]; view: View }): VNode {
  const box = useRef<HTMLPreElement>(null);
  const isAtEnd = useRef(true);
  const text = (view === "text" ? asText : asLines)(values.slice(-SHOWN_CHARACTERS));
  useLayoutEffect(() => {
    if (isAtEnd.current) box.current?.scrollTo(0, box.current.scrollHeight);
  }, [text]);
  const onScroll = (): void => {
    const { scrollTop, scrollHeight, clientHeight } = box.current as HTMLElement;
    isAtEnd.current = scrollHeight - scrollTop - clientHeight < 24;
  };
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, and Safari does not let the keyboard reach it otherwise
    <pre class="code stream" tabIndex={0} ref={box} onScroll={onScroll}>
      {text.length > SHOWN_CHARACTERS && <span class="faint">{"Only the end is shown. Download the rest.\n"}</span>}
      {text.slice(-SHOWN_CHARACTERS)}
    </pre>
  );
}

export function Stream({ run }: { run: Run }): VNode | null {
  const [chosen, choose] = useState<View>();
  const query = useQuery<Read>(route`/v1/runs/${run.id}/stream`, {
    load: readOn,
    everyMs: ({ cursor }) => (cursor === null ? undefined : isOpen(run) && run.status !== "running" ? 10_000 : 400),
    revision: `${run.status} ${run.attempt}`,
  });
  const values = query.data?.values ?? [];
  if (values.length === 0 && !query.error) return null;
  // A model's tokens carry their own spaces.
  const view =
    chosen ?? (values.some((value) => typeof value === "string" && /^\s|\s$/.test(value)) ? "text" : "values");
  const download = (): void => saveBytes(asLines(values), `${run.id}-stream.ndjson`);
  const tools = (
    <>
      <span class="muted">{plural(values.length, "value")}</span>
      <Choice<View> label="Show the stream as" value={view} options={VIEWS} onChange={choose} />
      <Button tone="quiet" icon="download" label="Download the stream" onClick={download} />
    </>
  );
  return (
    <Card title="Stream" aside={tools}>
      <Loaded query={query}>{() => <Tail values={values} view={view} />}</Loaded>
    </Card>
  );
}
