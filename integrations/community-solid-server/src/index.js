'use strict';

const { PolicyHttpHandler } = require('./policy-http-handler');
const { Pods } = require('./pods');
const { SubscriptionAuthorizer } = require('./subscription-authorizer');

module.exports = { Pods, PolicyHttpHandler, SubscriptionAuthorizer };
