'use strict';

// Compiling a policy or writing a report takes longer than a decision.
const OPERATOR_MILLISECONDS = 60_000;

/** Its message is for the server's log and the pod's owners. Without a status, the service gave no answer. */
class ServiceError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

function detailOf(problem) {
  try {
    return JSON.parse(problem).detail ?? '';
  } catch {
    return '';
  }
}

/** The routes of one monitor of the service. */
class Monitor {
  #url;
  #timeout;
  #operatorToken = process.env.OVAL_RDF_SERVICE_TOKEN?.trim();
  #askingToken = process.env.OVAL_RDF_GATEWAY_TOKEN?.trim() || this.#operatorToken;

  constructor(service, name, timeout) {
    this.#url = `${service.replace(/\/+$/u, '')}/monitors/${encodeURIComponent(name)}`;
    this.#timeout = timeout;
  }

  /** A signal that ends the wait for a decision. */
  deadline() {
    return AbortSignal.timeout(Math.ceil(this.#timeout * 1000));
  }

  async enforce(question, signal) {
    return JSON.parse(await this.#send('POST', '/enforce', { body: question, token: this.#askingToken, signal }));
  }

  /** Keeps the monitor's knowledge and options, and gives the warnings about the policy. */
  async putPolicy(policy, origin) {
    const definition = await this.#definition();
    const pods = [...new Set([...definition.options?.pods ?? [], origin])];
    if (definition.policy === policy && definition.options.pods.includes(origin)) {
      return [];
    }
    const body = { ...definition, policy, options: { ...definition.options, pods } };
    return JSON.parse(await this.#sendAsOperator('PUT', '?amend=true', { body })).warnings;
  }

  report(mediaType) {
    return this.#sendAsOperator('GET', '/report', { accept: mediaType });
  }

  async #definition() {
    try {
      return JSON.parse(await this.#sendAsOperator('GET', ''));
    } catch (error) {
      if (error.status === 404) {
        return {};
      }
      throw error;
    }
  }

  #sendAsOperator(method, path, details) {
    const signal = AbortSignal.timeout(OPERATOR_MILLISECONDS);
    return this.#send(method, path, { ...details, token: this.#operatorToken, signal });
  }

  async #send(method, path, { body, accept = 'application/json', token, signal }) {
    const headers = { accept, 'content-type': 'application/json', ...token && { authorization: `Bearer ${token}` } };
    const request = { method, headers, body: JSON.stringify(body), signal, redirect: 'error' };
    let response, text;
    try {
      response = await fetch(this.#url + path, request);
      text = await response.text();
    } catch (error) {
      throw new ServiceError(`no answer from ${this.#url}: ${error.cause?.code ?? error.name}`);
    }
    if (!response.ok) {
      throw new ServiceError(`HTTP ${response.status} from the service: ${detailOf(text)}`, response.status);
    }
    return text;
  }
}

module.exports = { Monitor };
