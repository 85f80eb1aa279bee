'use strict';

const { getLoggerFor } = require('@solid/community-server');

/** In the place of an Enforcer: tells the service what was done, and neither refuses nor delays anything. */
class Observer {
  #logger = getLoggerFor('oval-rdf');
  #monitor;
  #policy;

  constructor(monitor, policy) {
    this.#monitor = monitor;
    this.#policy = policy;
  }

  async check() {}

  async use(access) {
    this.#policy
      .whileInForce(() => this.#monitor.enforce({ events: access.events, mode: 'observe' }, this.#monitor.deadline()))
      .catch((error) => this.#logger.error(`Not logged: ${JSON.stringify(access.events)}: ${error.message}`));
  }

  async write(access, perform) {
    try {
      const result = await perform();
      await this.use(access);
      return result;
    } catch (error) {
      if (error.mayHaveWritten) {
        await this.use(access);
      }
      throw error;
    }
  }
}

module.exports = { Observer };
