'use strict';

const { isContainerIdentifier } = require('@solid/community-server');
const { isRead } = require('./access');
const { Enforcer } = require('./enforcer');
const { Observer } = require('./observer');
const { PolicyInPod, PolicyInService } = require('./policies');
const { denied } = require('./refusals');
const { Report } = require('./report');

/** One guarded pod: which accesses the service is asked about, and at what point of a request. */
class Pod {
  #settings;
  #store;
  #monitor;
  #policy;
  #report;
  #gate;

  constructor(settings, store, monitor) {
    const { url, mode, policy, report, reportType } = settings;
    this.url = url;
    this.#settings = settings;
    this.#store = store;
    this.#monitor = monitor;
    this.#policy = policy ? new PolicyInPod(policy, store, monitor) : new PolicyInService();
    this.#report = report && new Report(report, reportType, store);
    this.#gate = mode === 'observe' ? new Observer(monitor, this.#policy) : new Enforcer(monitor, this.#policy);
  }

  enactPolicy() {
    return this.#policy.enact();
  }

  /** `perform` carries the operation out, and gives the response. */
  async handle(operation, access, perform) {
    if (this.#isOwner(access)) {
      return this.#handleForOwner(operation, access, perform);
    }
    this.#refuseOwnersDocuments(access);
    if (!isRead(operation)) {
      return this.#gate.write(access, perform);
    }
    // To check a login, servers read the profile without one.
    return this.#settings.profiles.includes(operation.target.path) ? perform() : this.#read(operation, access, perform);
  }

  async checkSubscription(access) {
    if (!this.#isOwner(access)) {
      this.#refuseOwnersDocuments(access);
      await this.#gate.check(access);
    }
  }

  #isOwner({ webId }) {
    return this.#settings.owners.includes(webId);
  }

  #refuseOwnersDocuments({ webId, assets }) {
    if (assets.includes(this.#settings.policy) || assets.includes(this.#settings.report)) {
      throw denied(webId);
    }
  }

  async #handleForOwner(operation, { assets }, perform) {
    const { policy, report } = this.#settings;
    if (isRead(operation)) {
      if (operation.target.path === report) {
        await this.#report.refresh((mediaType) => this.#policy.whileInForce(() => this.#monitor.report(mediaType)));
      }
      return perform();
    }
    if (assets.includes(report)) {
      return perform().finally(() => this.#report.forget());
    }
    const isEdit = operation.method === 'POST' ? assets.includes(policy) : operation.target.path === policy;
    return isEdit ? this.#policy.edit(perform) : perform();
  }

  /** The decision comes when the outcome is known, and before anything is sent. */
  async #read(operation, access, perform) {
    let result;
    try {
      result = await perform();
    } catch (error) {
      // A 404 or a 304 says something about the resource too.
      await this.#gate.check(access);
      throw error;
    }
    try {
      const served = await this.#withIndexPage(operation, access, result);
      this.#refuseOwnersDocuments(served);
      await (operation.method === 'GET' ? this.#gate.use(served) : this.#gate.check(served));
    } catch (error) {
      result.data?.destroy();
      throw error;
    }
    return result;
  }

  /** Asked for HTML, the server gives a container's index.html. */
  async #withIndexPage({ target }, access, { metadata }) {
    const page = { path: `${target.path}index.html` };
    const isHtml = isContainerIdentifier(target) && metadata?.contentType === 'text/html';
    return isHtml && await this.#store.hasResource(page) ? access.on(target.path, page.path) : access;
  }
}

module.exports = { Pod };
