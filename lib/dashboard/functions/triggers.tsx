import type { VNode } from "preact";
import type { FunctionInfo } from "../../api/shapes.ts";
import { Card } from "../parts/page.tsx";

function lineOf(trigger: FunctionInfo["on"][number]): string {
  if ("aws" in trigger)
    return `starts on AWS's ${JSON.stringify(trigger.aws)}${trigger.bus ? ` on the bus ${trigger.bus}` : ""}`;
  return `starts on ${trigger.event}${trigger.where ? ` where ${JSON.stringify(trigger.where)}` : ""}`;
}

export function Triggers({ info: { on, cancelOn } }: { info: FunctionInfo }): VNode | null {
  const lines = [...on.map(lineOf), ...(cancelOn === null ? [] : [`is cancelled by ${cancelOn}`])];
  if (lines.length === 0) return null;
  return (
    <Card title="Triggers">
      <pre class="code">{lines.map((line) => `A run ${line}`).join("\n")}</pre>
    </Card>
  );
}
