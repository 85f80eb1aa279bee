const element = (id) => document.getElementById(id);
const TABS = {
  evaluate: { parts: ["policy", "events", "knowledge"], route: "evaluate?sparql=true", button: "Evaluate" },
  compare: { parts: ["first", "second", "knowledge"], route: "compare", button: "Compare" },
};
const PARTS = new Set(Object.values(TABS).flatMap((each) => each.parts));
let tab = TABS.evaluate;
let shownBody = null;
let latestRun = 0;

function body() {
  const options = {
    behaviour: element("open").checked ? "open" : "closed",
    permit_duties: element("permit-duties").checked,
    fail_closed: element("fail-closed").checked,
  };
  return JSON.stringify({ ...Object.fromEntries(tab.parts.map((part) => [part, element(part).value])), options });
}

async function post(content, accept) {
  const headers = { "Content-Type": "application/json", Accept: accept };
  if (element("token").value) headers.Authorization = `Bearer ${element("token").value}`;
  const response = await fetch(tab.route, { method: "POST", headers, body: content });
  if (response.status === 401) element("token").hidden = false;
  if (!response.ok) throw new Error((await response.json()).detail);
  return response;
}

function showProblem(message) {
  element("problem").textContent = message;
  element("problem").hidden = !message;
}

// A verdict must never stand beside inputs that it is not about.
function clearResult() {
  latestRun += 1;
  element("result").replaceChildren();
  element("download").hidden = true;
  showProblem("");
}

function showTab(chosen) {
  tab = chosen;
  for (const [name, each] of Object.entries(TABS)) {
    element(`tab-${name}`).setAttribute("aria-selected", each === tab);
    element(`panel-${name}`).hidden = element(`panel-${name}`).disabled = each !== tab;
  }
  element("evaluate").textContent = tab.button;
  clearResult();
}

async function evaluate() {
  clearResult();
  const [run, content] = [latestRun, body()];
  element("evaluate").disabled = true;
  try {
    const report = await (await post(content, "text/html")).text();
    if (run !== latestRun) return;
    element("result").append(new DOMParser().parseFromString(report, "text/html").querySelector("main"));
    shownBody = content;
    element("download").hidden = tab !== TABS.evaluate;
  } catch (error) {
    if (run === latestRun) showProblem(error.message);
  } finally {
    element("evaluate").disabled = false;
  }
}

async function download() {
  try {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(await (await post(shownBody, "text/turtle")).blob());
    link.download = "report.ttl";
    link.click();
  } catch (error) {
    showProblem(error.message);
  }
}

// The field stays invalid until it is edited, since an empty log would be compliant.
function refuse(part, message) {
  element(part).value = "";
  element(part).setCustomValidity(message);
  showProblem(message);
}

async function load(part, [file, ...more]) {
  if (!file) return;
  clearResult();
  if (more.length) return refuse(part, "Give one file at a time. The command line reads several.");
  element(part).setCustomValidity("");
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8";
  try {
    element(part).value = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    refuse(part, `${file.name} is neither UTF-8 nor UTF-16. Save it as UTF-8.`);
  }
}

for (const part of PARTS) {
  const area = element(part);
  area.addEventListener("dragover", (event) => {
    event.preventDefault();
    area.classList.add("hovered");
  });
  area.addEventListener("input", () => area.setCustomValidity(""));
  area.addEventListener("dragleave", () => area.classList.remove("hovered"));
  area.addEventListener("drop", (event) => {
    area.classList.remove("hovered");
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    load(part, event.dataTransfer.files);
  });
  document.querySelector(`[data-for=${part}]`).addEventListener("change", (event) => load(part, event.target.files));
}
for (const [name, each] of Object.entries(TABS)) element(`tab-${name}`).addEventListener("click", () => showTab(each));
element("form").addEventListener("input", clearResult);
element("form").addEventListener("submit", (event) => {
  event.preventDefault();
  evaluate();
});
element("download").addEventListener("click", download);

const examples = await (await fetch("examples")).json();
for (const title of Object.keys(examples)) element("example").add(new Option(title, title));
element("example").addEventListener("change", (event) => {
  const example = examples[event.target.value];
  if (!example) return;
  showTab(example.first ? TABS.compare : TABS.evaluate);
  for (const part of tab.parts) {
    element(part).value = example[part] ?? "";
    element(part).setCustomValidity("");
  }
  element("more").open = Boolean(example.knowledge);
  evaluate();
});
