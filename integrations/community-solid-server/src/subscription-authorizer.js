'use strict';

const { Authorizer } = require('@solid/community-server');
const { canonicalUrl } = require('./urls');

/** Notifications tell of a resource's changes and members, so only those who may read it now can subscribe. */
class SubscriptionAuthorizer extends Authorizer {
  constructor(pods, source) {
    super();
    Object.assign(this, { pods, source });
  }

  async handle(input) {
    await this.source.handleSafe(input);
    for (const topic of input.requestedModes.distinctKeys()) {
      const url = canonicalUrl(topic.path);
      await this.pods.holding(url)?.checkSubscription(this.pods.readingOf(url, input.credentials.agent?.webId));
    }
  }
}

module.exports = { SubscriptionAuthorizer };
