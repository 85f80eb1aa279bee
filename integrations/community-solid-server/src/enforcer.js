'use strict';

const { getLoggerFor } = require('@solid/community-server');
const { Queue } = require('./queue');
const { denied, tooSoon, unavailable } = require('./refusals');

/**
 * Has each access to one pod decided. Its methods throw what the client is to be told.
 *
 * A write is a use only once it has succeeded. Until then it is sent along with each other question, so that its share
 * of a quota is kept for it. So only the questions take turns, and a slow upload holds up nobody.
 */
class Enforcer {
  #logger = getLoggerFor('oval-rdf');
  #questions = new Queue();
  #underWay = new Set();
  #unrecorded = [];
  #monitor;
  #policy;

  constructor(monitor, policy) {
    this.#monitor = monitor;
    this.#policy = policy;
  }

  /** Spends nothing. */
  check(access) {
    return this.#decide(access, 'check');
  }

  use(access) {
    return this.#decide(access, 'record');
  }

  async write(access, perform) {
    await this.#decide(access, 'check', () => this.#underWay.add(access));
    let result;
    try {
      result = await perform();
    } catch (error) {
      if (error.mayHaveWritten) {
        await this.#confirm(access);
      } else {
        this.#underWay.delete(access);
      }
      throw error;
    }
    await this.#confirm(access);
    return result;
  }

  async #confirm(access) {
    this.#unrecorded.push(access);
    try {
      await this.#inTurn((deadline) => this.#recordWrites(deadline));
    } catch (error) {
      this.#logger.error(`A write will be recorded before the next decision: ${error.message}`);
    }
  }

  async #decide(access, mode, onPermit) {
    let answer;
    try {
      answer = await this.#policy.whileInForce(() => this.#inTurn(async (deadline) => {
        await this.#recordWrites(deadline);
        const pending = [...this.#underWay].flatMap((each) => each.events);
        const given = await this.#monitor.enforce({ events: access.events, mode, pending }, deadline);
        if (given.decision === 'permit') {
          onPermit?.();
        }
        return given;
      }));
    } catch (error) {
      this.#logger.error(`A request for ${access.assets[0]} is refused: ${error.message}`);
      throw unavailable();
    }
    if (answer.decision !== 'permit') {
      this.#logger.info(`Denied: ${answer.reasons?.map((reason) => reason.message).join(' ')}`);
      throw answer.retry_after ? tooSoon(answer.retry_after) : denied(access.webId);
    }
  }

  async #recordWrites(deadline) {
    while (this.#unrecorded.length > 0) {
      await this.#monitor.enforce({ events: this.#unrecorded[0].events, mode: 'confirm' }, deadline);
      this.#underWay.delete(this.#unrecorded.shift());
    }
  }

  #inTurn(work) {
    // The time in the queue counts too, or a service that hangs would make it ever longer.
    const deadline = this.#monitor.deadline();
    return this.#questions.run(() => work(deadline));
  }
}

module.exports = { Enforcer };
