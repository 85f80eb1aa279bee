'use strict';
// What an HTTP request does to a pod, in the terms of a policy.

const { randomUUID } = require('node:crypto');
const { AccessMode, LDP, RDF, SOLID_HTTP, isContainerPath } = require('@solid/community-server');

const ODRL = 'http://www.w3.org/ns/odrl/2/';
const ANONYMOUS = 'urn:oval-rdf:anonymous';
const CONTAINER_TYPES = [LDP.terms.Container, LDP.terms.BasicContainer];

class Access {
  constructor(webId, actions, assets) {
    Object.assign(this, { webId, actions, assets });
  }

  get events() {
    const party = this.webId ?? ANONYMOUS;
    return this.assets.flatMap((asset) => this.actions.map((action) => ({ action: ODRL + action, party, asset })));
  }

  on(...assets) {
    return new Access(this.webId, this.actions, assets);
  }
}

function isRead({ method }) {
  return method === 'GET' || method === 'HEAD';
}

/** An ACL or a description counts as the resource that it is about, so that a rule on that covers them. */
function subjectOf(identifier, auxiliaryStrategy) {
  let subject = identifier;
  while (!isContainerPath(subject.path) && auxiliaryStrategy.isAuxiliaryIdentifier(subject)) {
    subject = auxiliaryStrategy.getSubjectIdentifier(subject);
  }
  // The subject of `a/...acl` would lie outside `a/`.
  return subject.path.endsWith('/..') ? identifier.path : subject.path;
}

function actionsOf(operation, modes, asset) {
  if (isRead(operation)) {
    return ['read'];
  }
  if (operation.method === 'DELETE' && asset === operation.target.path) {
    return ['delete'];
  }
  // Whether such a patch succeeds tells what the document holds.
  const alsoReads = operation.method === 'PATCH' && modes.hasEntry(operation.target, AccessMode.read);
  return alsoReads ? ['read', 'modify'] : ['modify'];
}

function nameIn(slug) {
  try {
    const name = decodeURIComponent(slug).replace(/\/+$/u, '');
    return /^\.{0,2}$|[/\\]/u.test(name) ? undefined : encodeURIComponent(name);
  } catch {
    return undefined;
  }
}

/** Settles the name of what a POST creates, which the server would choose only after the decision. */
async function nameNewResource({ target, body: { metadata } }, store) {
  let name = nameIn(metadata.get(SOLID_HTTP.terms.slug)?.value ?? '');
  const exists = (ending) => store.hasResource({ path: target.path + name + ending });
  if (!name || await exists('') || await exists('/')) {
    name = randomUUID();
  }
  metadata.set(SOLID_HTTP.terms.slug, name);
  const isContainer = CONTAINER_TYPES.some((type) => metadata.has(RDF.terms.type, type));
  return target.path + name + (isContainer ? '/' : '');
}

module.exports = { Access, actionsOf, isRead, nameNewResource, subjectOf };
