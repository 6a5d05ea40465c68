import type { Engine } from "../engine/engine.ts";
import { isInS3, loadPayload, type Payload } from "../engine/storage/payloads.ts";

export const VALUES_BYTES = 2_500_000;

/** The room that one reply has for users' values. Those that do not fit come as a link to S3. */
export class Room {
  #left: number;

  constructor(bytes: number = VALUES_BYTES) {
    this.#left = bytes;
  }

  async show(engine: Engine, payload: Payload | undefined, name: string): Promise<unknown> {
    if (!isInS3(payload)) return loadPayload(engine, payload);
    if (payload.bytes > this.#left) return { $url: await engine.blobs.link(payload.object, `${name}.json`) };
    this.#left -= payload.bytes;
    return loadPayload(engine, payload);
  }
}
