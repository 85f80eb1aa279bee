'use strict';
// Where a pod's policy is kept.

const { once } = require('node:events');
const { BasicRepresentation, NotFoundHttpError, endOfStream, getLoggerFor } = require('@solid/community-server');
const { Queue } = require('./queue');
const { invalid, unavailable } = require('./refusals');

class PolicyError extends Error {}

/** By events, since iterating over one of the store's locked streams never ends. */
async function bytesOf(stream) {
  const chunks = [];
  stream.on('data', (chunk) => chunks.push(Buffer.from(chunk)));
  await endOfStream(stream);
  return Buffer.concat(chunks);
}

/** The operator puts it to the service. */
class PolicyInService {
  async enact() {}

  whileInForce(ask) {
    return ask();
  }
}

/** A document in the pod, which the monitor is made to follow. */
class PolicyInPod {
  #logger = getLoggerFor('oval-rdf');
  #changes = new Queue();
  #isInForce = false;
  #enacting;
  #identifier;
  #store;
  #monitor;

  constructor(url, store, monitor) {
    this.#identifier = { path: url };
    this.#store = store;
    this.#monitor = monitor;
  }

  /** All who wait share one attempt, and each gives up at its own deadline. */
  async enact() {
    if (this.#isInForce) {
      return;
    }
    this.#enacting ??= this.#changes.run(async () => {
      try {
        if (!this.#isInForce) {
          await this.#put(await this.#read());
        }
      } finally {
        this.#enacting = undefined;
      }
    });
    const tooLate = once(this.#monitor.deadline(), 'abort').then(() => {
      throw new Error('the service has not taken the policy in time');
    });
    await Promise.race([this.#enacting, tooLate]);
  }

  async whileInForce(ask) {
    await this.enact();
    try {
      return await ask();
    } catch (error) {
      // A service that comes back may have lost the monitor, or have an older one.
      this.#isInForce = false;
      if (error.status !== 404) {
        throw error;
      }
    }
    await this.enact();
    return ask();
  }

  /** An edit that the service does not take is undone, so the document always says what is in force. */
  edit(perform) {
    return this.#changes.run(async () => {
      const before = await this.#read();
      const result = await perform().finally(() => {
        this.#isInForce = false;
      });
      await this.#putOrRestore(before);
      return result;
    });
  }

  async #putOrRestore(before) {
    const after = await this.#read();
    try {
      if (after) {
        await this.#put(after);
      }
    } catch (error) {
      await this.#restore(before);
      const message = `The policy is unchanged: ${error.message}`;
      const isInvalid = error instanceof PolicyError || [413, 422].includes(error.status);
      throw isInvalid ? invalid(message) : unavailable(message);
    }
  }

  async #put(document) {
    const origin = new URL('/', this.#identifier.path).href;
    for (const warning of await this.#monitor.putPolicy(this.#textOf(document), origin)) {
      this.#logger.warn(`${this.#identifier.path}: ${warning}`);
    }
    this.#isInForce = true;
  }

  #textOf(document) {
    const { path } = this.#identifier;
    if (!document) {
      throw new PolicyError(`there is no policy at ${path}`);
    }
    if (document.contentType !== 'text/turtle') {
      throw new PolicyError(`${path} must be text/turtle, not ${document.contentType}`);
    }
    try {
      // On the first line, so that errors name the right ones.
      return `@base <${path}> . ${new TextDecoder('utf-8', { fatal: true }).decode(document.bytes)}`;
    } catch {
      throw new PolicyError(`${path} is not UTF-8`);
    }
  }

  async #read() {
    try {
      const { data, metadata } = await this.#store.getRepresentation(this.#identifier, { type: { '*/*': 1 } });
      return { bytes: await bytesOf(data), contentType: metadata.contentType };
    } catch (error) {
      if (NotFoundHttpError.isInstance(error)) {
        return undefined;
      }
      throw error;
    }
  }

  #restore(document) {
    if (!document) {
      return this.#store.deleteResource(this.#identifier);
    }
    const representation = new BasicRepresentation([document.bytes], this.#identifier, document.contentType);
    return this.#store.setRepresentation(this.#identifier, representation);
  }
}

module.exports = { PolicyInPod, PolicyInService };
