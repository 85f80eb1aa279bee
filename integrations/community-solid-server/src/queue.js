'use strict';

/** Runs pieces of work one after another. */
class Queue {
  #last = Promise.resolve();

  run(work) {
    const outcome = this.#last.then(work);
    this.#last = outcome.catch(() => {});
    return outcome;
  }
}

module.exports = { Queue };
