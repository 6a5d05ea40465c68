import { isRecord } from "../../../lib/rules/json.ts";
import { ACCOUNT, arnOf } from "./account.ts";
import type { SendAs } from "./sns.ts";

const PRINCIPAL = "events.amazonaws.com";
const WHOLE_EVENT = "<aws.events.event.json>";

export interface Rule {
  Name: string;
  EventBusName?: string;
  EventPattern: object;
  Targets: { Arn: string; InputTransformer: { InputTemplate: string }; DeadLetterConfig?: { Arn: string } }[];
}

export const ruleArnOf = ({ Name, EventBusName = "default" }: Pick<Rule, "Name" | "EventBusName">) =>
  arnOf("events", EventBusName === "default" ? `rule/${Name}` : `rule/${EventBusName}/${Name}`);

function fits(pattern: unknown, value: unknown): boolean {
  if (!Array.isArray(pattern)) return Object.entries(pattern).every(([name, part]) => fits(part, value?.[name]));
  if (pattern.some(isRecord)) throw new Error("The rehearsal knows only exact values in a pattern");
  return [value].flat().some((one) => pattern.includes(one));
}

/** The rules of every bus. Each target is a queue. */
export class Buses {
  readonly rules = new Map<string, Rule>();
  readonly #sendAs: SendAs;

  constructor(sendAs: SendAs) {
    this.#sendAs = sendAs;
  }

  async put(event: object, bus = "default") {
    const text = JSON.stringify(event);
    for (const [arn, { EventBusName = "default", EventPattern, Targets }] of this.rules) {
      if (EventBusName !== bus || !fits(EventPattern, event)) continue;
      const context = { "aws:SourceArn": arn, "aws:SourceAccount": ACCOUNT };
      for (const { Arn, InputTransformer, DeadLetterConfig } of Targets) {
        const body = InputTransformer.InputTemplate.replace(WHOLE_EVENT, () => text);
        // A refusal is not retried. Without a dead-letter queue the event is gone.
        await this.#sendAs(PRINCIPAL, Arn, body, context).catch(
          () => DeadLetterConfig && this.#sendAs(PRINCIPAL, DeadLetterConfig.Arn, text, context),
        );
      }
    }
  }
}
