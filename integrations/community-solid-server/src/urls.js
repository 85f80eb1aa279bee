'use strict';

const { toCanonicalUriPath } = require('@solid/community-server');

/** The one spelling by which the server knows a resource. */
function canonicalUrl(text) {
  const url = new URL(text);
  return url.origin + toCanonicalUriPath(url.pathname).replaceAll(/\/{2,}/gu, '/');
}

module.exports = { canonicalUrl };
