import { isDeepStrictEqual } from "node:util";
import { referencesOf, resolve } from "./intrinsics.ts";

// biome-ignore lint/suspicious/noExplicitAny: a template is any JSON
export type Json = any;

export interface Made {
  ref: string;
  attributes?: Record<string, string>;
  remove?(): unknown;
}

export interface Provider {
  /** The properties that it acts on, or that change nothing in a run. Any other is an error. */
  knows: string[];
  /** Creates, or with `before` updates. `name` is for a resource that the template leaves unnamed. */
  put(properties: Json, name: string, before?: Deployed): Made | Promise<Made>;
}

export interface Deployed extends Partial<Made> {
  properties: Json;
  deletionPolicy?: string;
  /** Made by the deploy that is under way. */
  isNew: boolean;
  nested?: Stack;
}

interface Cloud {
  providers: Record<string, Provider>;
  templateAt(url: string): Json;
  onStatus(status: string): void;
}

/** Plays CloudFormation: resolves a template, then creates, updates, rolls back and deletes in its order. */
export class Stack {
  outputs: Record<string, string> = {};
  readonly #name: string;
  readonly #cloud: Cloud;
  readonly #deployed = new Map<string, Deployed>();
  #order: string[] = [];
  #lastGood: Json = { Resources: {} };

  constructor(name: string, cloud: Cloud) {
    this.#name = name;
    this.#cloud = cloud;
  }

  /** Throws what failed, after rolling back. */
  async deploy(template: Json) {
    const isCreate = Object.keys(this.#lastGood.Resources).length === 0;
    const isDelete = Object.keys(template.Resources).length === 0;
    try {
      this.#cloud.onStatus(`${isCreate ? "CREATE" : isDelete ? "DELETE" : "UPDATE"}_IN_PROGRESS`);
      await this.#apply(template, {});
      this.#lastGood = template;
    } catch (error) {
      this.#cloud.onStatus(isCreate ? "ROLLBACK_IN_PROGRESS" : "UPDATE_ROLLBACK_IN_PROGRESS");
      await this.#apply(this.#lastGood, {});
      throw error;
    } finally {
      await this.#cleanUp();
    }
  }

  destroy() {
    return this.deploy({ Resources: {} });
  }

  async #apply({ Resources, Outputs = {} }: Json, parameters: Record<string, string>) {
    const lookUp = (name: string, attribute?: string) => {
      const resource = this.#deployed.get(name);
      const value = attribute ? resource?.attributes?.[attribute] : (parameters[name] ?? resource?.ref);
      if (value === undefined) throw new Error(`${this.#name} has no ${name} ${attribute ?? ""}`);
      return value;
    };
    const done = new Set<string>();
    const visit = async (id: string, path: string[]) => {
      if (done.has(id) || !Resources[id]) return;
      if (path.includes(id)) throw new Error(`Circular dependency: ${[...path, id].join(" > ")}`);
      const { Properties = {}, DependsOn = [] } = Resources[id];
      for (const needed of [...referencesOf(Properties), ...DependsOn]) await visit(needed, [...path, id]);
      await this.#put(id, Resources[id], resolve(Properties, lookUp));
      done.add(id);
    };
    // The custom resource goes as early as the template lets it, so that a missing dependency shows.
    const ids = Object.keys(Resources);
    for (const id of [...ids.filter((found) => Resources[found].Type.startsWith("Custom::")), ...ids])
      await visit(id, []);
    this.#order = [...done];
    this.outputs = Object.fromEntries(
      Object.entries<Json>(Outputs).map(([name, { Value }]) => [name, resolve(Value, lookUp)]),
    );
  }

  async #put(id: string, { Type, DeletionPolicy, Condition }: Json, properties: Json) {
    if (Condition) throw new Error("The rehearsal does not know conditions");
    const before = this.#deployed.get(id);
    // Recorded first: a resource whose update fails is rolled back too.
    const deployed: Deployed = { isNew: true, ...before, properties, deletionPolicy: DeletionPolicy };
    this.#deployed.set(id, deployed);
    const name = `${this.#name.slice(0, 20)}-${id.slice(0, 24)}-${id.slice(-8)}`;

    if (Type === "AWS::CloudFormation::Stack") {
      deployed.nested ??= new Stack(id.slice(-8), this.#cloud);
      await deployed.nested.#apply(this.#cloud.templateAt(properties.TemplateURL), properties.Parameters ?? {});
      const outputs = Object.entries(deployed.nested.outputs).map(([output, value]) => [`Outputs.${output}`, value]);
      deployed.attributes = Object.fromEntries(outputs);
      return;
    }
    if (before && isDeepStrictEqual(before.properties, properties)) return;
    const provider = this.#cloud.providers[Type];
    if (!provider) throw new Error(`The rehearsal does not know ${Type}`);
    const unknown = Object.keys(properties).find((property) => !provider.knows.includes(property));
    if (unknown) throw new Error(`The rehearsal does not know ${unknown} of ${Type}`);
    try {
      Object.assign(deployed, await provider.put(properties, name, before));
    } catch (error) {
      // A custom resource that failed to create is still sent a Delete.
      deployed.remove ??= error.remove;
      throw error;
    }
  }

  /** What the template no longer holds goes last, dependants first. */
  async #cleanUp(everything = false) {
    for (const [id, deployed] of [...this.#deployed].reverse()) {
      const { nested, deletionPolicy, isNew, remove } = deployed;
      const retained = deletionPolicy === "Retain" || (deletionPolicy === "RetainExceptOnCreate" && !isNew);
      deployed.isNew = false;
      const goes = everything || !this.#order.includes(id);
      if (nested) await nested.#cleanUp(goes);
      if (!goes) continue;
      if (!retained) await remove?.();
      this.#deployed.delete(id);
    }
  }
}
