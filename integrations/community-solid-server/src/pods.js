'use strict';

const { Initializer, getLoggerFor, isContainerIdentifier } = require('@solid/community-server');
const { Access, actionsOf, nameNewResource, subjectOf } = require('./access');
const { Monitor } = require('./monitor');
const { Pod } = require('./pod');
const { demand, readSettings } = require('./settings');

/** The pods that the settings list. */
class Pods extends Initializer {
  #logger = getLoggerFor('oval-rdf');
  #pods;
  #store;
  #auxiliaryStrategy;

  constructor(settings, store, identifierStrategy, auxiliaryStrategy) {
    super();
    const { service, timeout, pods } = readSettings(settings);
    for (const { url } of pods) {
      demand(identifierStrategy.supportsIdentifier({ path: url }), `${url} does not lie under the server's base URL`);
    }
    this.#pods = pods.map((pod) => new Pod(pod, store, new Monitor(service, pod.monitor, timeout)));
    this.#store = store;
    this.#auxiliaryStrategy = auxiliaryStrategy;
  }

  /** Runs as the server starts. What fails here is tried again with each request. */
  async handle() {
    for (const pod of this.#pods) {
      if (!await this.#store.hasResource({ path: pod.url })) {
        this.#logger.warn(`The settings list ${pod.url}, but there is no such container`);
      }
      await pod.enactPolicy().catch((error) => {
        this.#logger.warn(`No policy is in force for ${pod.url}: ${error.message}`);
      });
    }
  }

  holding(url) {
    return this.#pods.find((pod) => url.startsWith(pod.url));
  }

  async accessOf(operation, webId, modes) {
    const { method, target } = operation;
    const asset = method === 'POST' && isContainerIdentifier(target)
      ? await nameNewResource(operation, this.#store)
      : subjectOf(target, this.#auxiliaryStrategy);
    return new Access(webId, actionsOf(operation, modes, asset), [asset]);
  }

  readingOf(url, webId) {
    return new Access(webId, ['read'], [subjectOf({ path: url }, this.#auxiliaryStrategy)]);
  }
}

module.exports = { Pods };
