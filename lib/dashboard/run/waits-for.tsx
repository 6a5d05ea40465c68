import type { VNode } from "preact";
import type { Run } from "../../api/shapes.ts";
import { pages } from "../data/address.ts";
import { shortId } from "../runs/names.ts";

type Wait = NonNullable<Run["waitsFor"]>;

export const AWAITED: Record<Wait["reason"], string> = {
  concurrency: "a concurrency slot",
  rateLimit: "room in the rate limit",
  debounce: "the end of its debounce period",
  singleton: "the end of the singleton's run",
  overlap: "the end of its workflow's earlier run",
  pause: "the end of a pause or a panic",
};

export function WaitsFor({ wait: { reason, key, runId } }: { wait: Wait }): VNode {
  return (
    <span>
      Waits for {AWAITED[reason]}
      {runId && (
        <>
          {" "}
          <a class="mono" href={pages.run(runId)}>
            {shortId(runId)}
          </a>
        </>
      )}
      {key !== null && (
        <>
          , under the key <code>{key}</code>
        </>
      )}
    </span>
  );
}
