'use strict';

const { BadRequestHttpError, OperationHttpHandler } = require('@solid/community-server');
const { canonicalUrl } = require('./urls');

/** Stands between the server's own authorization and the operation, where both the client and the outcome are known. */
class PolicyHttpHandler extends OperationHttpHandler {
  constructor(pods, credentialsExtractor, modesExtractor, source) {
    super();
    Object.assign(this, { pods, credentialsExtractor, modesExtractor, source });
  }

  async handle(input) {
    const { operation, request, response } = input;
    const url = canonicalUrl(operation.target.path);
    const pod = this.pods.holding(url);
    if (!pod) {
      return this.source.handleSafe(input);
    }
    // A backslash becomes a second slash too late for the server to drop it, and a file store then ignores it.
    if (url !== operation.target.path) {
      throw new BadRequestHttpError(`Ask for this resource as ${url}`);
    }
    const { agent } = await this.credentialsExtractor.handleSafe(request);
    const access = await this.pods.accessOf(operation, agent?.webId, await this.modesExtractor.handleSafe(operation));
    try {
      return await pod.handle(operation, access, () => this.#perform(input));
    } catch (error) {
      if (error.retryAfter) {
        const exposed = response.getHeader('Access-Control-Expose-Headers');
        response.setHeader('Access-Control-Expose-Headers', exposed ? `${exposed},Retry-After` : 'Retry-After');
        response.setHeader('Retry-After', error.retryAfter);
      }
      throw error;
    }
  }

  async #perform(input) {
    try {
      return await this.source.handleSafe(input);
    } catch (error) {
      // The server keeps what it has of an upload that breaks off, and goes on with one that outlasts its lock.
      const isRefusal = error.statusCode < 500;
      throw Object.assign(error, { mayHaveWritten: !isRefusal && !input.request.complete });
    }
  }
}

module.exports = { PolicyHttpHandler };
