'use strict';

const { BasicRepresentation } = require('@solid/community-server');
const { Queue } = require('./queue');
const { unavailable } = require('./refusals');

/** The monitor's report, as a document in the pod. */
class Report {
  #refreshes = new Queue();
  #written;
  #identifier;
  #mediaType;
  #store;

  constructor(url, mediaType, store) {
    this.#identifier = { path: url };
    this.#mediaType = mediaType;
    this.#store = store;
  }

  refresh(fetchAs) {
    return this.#refreshes.run(async () => {
      const text = await fetchAs(this.#mediaType).catch((error) => {
        throw unavailable(`The report cannot be brought up to date: ${error.message}`);
      });
      // An app that reads it on each notification would otherwise never come to rest.
      if (text !== this.#written) {
        const representation = new BasicRepresentation([Buffer.from(text)], this.#identifier, this.#mediaType);
        await this.#store.setRepresentation(this.#identifier, representation);
        this.#written = text;
      }
    });
  }

  /** After an owner has changed or deleted the document. */
  forget() {
    this.#written = undefined;
  }
}

module.exports = { Report };
