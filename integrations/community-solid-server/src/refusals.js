'use strict';
// What a client is told. The service's reasons name rules and other people, so none of them is passed on.

const { ForbiddenHttpError, HttpError, UnauthorizedHttpError } = require('@solid/community-server');

function denied(webId) {
  const message = "The pod's usage policy does not permit this request.";
  return webId ? new ForbiddenHttpError(message) : new UnauthorizedHttpError(message);
}

function tooSoon(seconds) {
  const message = "The pod's usage policy does not permit this request now.";
  return Object.assign(new HttpError(429, 'TooManyRequestsHttpError', message), { retryAfter: seconds });
}

function unavailable(message = "The pod's usage policy cannot be checked now.") {
  return new HttpError(503, 'ServiceUnavailableHttpError', message);
}

function invalid(message) {
  return new HttpError(422, 'UnprocessableEntityHttpError', message);
}

module.exports = { denied, invalid, tooSoon, unavailable };
