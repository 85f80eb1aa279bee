'use strict';
// Reads the operator's settings. A slip in them could leave a pod unguarded, so each is an error.

const { posix } = require('node:path');
const { canonicalUrl } = require('./urls');

const REPORT_TYPES = { '.ttl': 'text/turtle', '.html': 'text/html', '.txt': 'text/plain', '.json': 'application/json' };

function demand(condition, problem) {
  if (!condition) {
    throw new Error(`oval-rdf settings: ${problem}`);
  }
}

function demandKeys(given, what, keys) {
  demand(given?.constructor === Object, `${what} must be an object with ${keys.join(', ')}`);
  for (const key of Object.keys(given)) {
    demand(keys.includes(key), `${what} has the unknown key "${key}"; it may have ${keys.join(', ')}`);
  }
}

function isWebUrl(text) {
  try {
    return typeof text === 'string' && ['http:', 'https:'].includes(new URL(text).protocol);
  } catch {
    return false;
  }
}

function documentIn(pod, path, key) {
  const problem = `"${key}" must name a document in ${pod}, not ${JSON.stringify(path)}`;
  demand(typeof path === 'string' && !/[?#]/u.test(path), problem);
  const url = canonicalUrl(new URL(path, pod).href);
  demand(url.startsWith(pod) && !url.endsWith('/'), problem);
  return url;
}

function readPod(given) {
  demandKeys(given, 'a pod', ['url', 'monitor', 'mode', 'owners', 'policy', 'report', 'profiles']);
  const { monitor, mode = 'enforce', owners = [], profiles = ['profile/card'] } = given;
  demand(isWebUrl(given.url) && /^[^?#]*\/$/u.test(given.url), 'a pod needs a "url" that ends in a slash');
  demand(typeof monitor === 'string' && /[^.]/u.test(monitor), `${given.url} needs the name of a "monitor"`);
  demand(['enforce', 'observe'].includes(mode), '"mode" must be "enforce" or "observe"');
  demand(Array.isArray(owners) && owners.every(isWebUrl), '"owners" must be a list of WebIDs');
  demand(Array.isArray(profiles), '"profiles" must be a list of paths');

  const url = canonicalUrl(given.url);
  const policy = given.policy === undefined ? undefined : documentIn(url, given.policy, 'policy');
  const report = given.report === undefined ? undefined : documentIn(url, given.report, 'report');
  const reportType = report && REPORT_TYPES[posix.extname(report)];
  demand(owners.length > 0 || !(policy || report), `${url} needs "owners", who alone open its policy and report`);
  demand(!report || reportType, `"report" must end in one of ${Object.keys(REPORT_TYPES).join(', ')}`);
  demand(!report || report !== policy, '"policy" and "report" must differ');

  const allProfiles = [...profiles.map((path) => documentIn(url, path, 'profiles')), ...owners.map(canonicalUrl)];
  return { url, monitor, mode, owners, policy, report, reportType, profiles: allProfiles };
}

function readSettings(given) {
  demandKeys(given, '"settings"', ['service', 'timeout', 'pods']);
  const { service, timeout = 5 } = given;
  demand(isWebUrl(service), '"service" must be the URL of oval-rdf serve');
  demand(!/[@?#]/u.test(service), '"service" may have no password or query; a token comes from the environment');
  demand(typeof timeout === 'number' && timeout > 0 && timeout <= 3600, '"timeout" must be 3600 seconds or fewer');
  demand(Array.isArray(given.pods) && given.pods.length > 0, '"pods" must list at least one pod');

  const pods = given.pods.map(readPod);
  for (const pod of pods) {
    for (const other of pods.filter((each) => each !== pod)) {
      demand(!pod.url.startsWith(other.url), `${pod.url} lies within ${other.url}`);
      demand(pod.monitor !== other.monitor, `${pod.url} and ${other.url} need a monitor each`);
    }
  }
  return { service, timeout, pods };
}

module.exports = { demand, readSettings };
