// Draws the form that the server describes. `change(changes, redraw)` applies an edit to the case.
import { button, make, option } from "./base.js";

let lastId = 0;

export function drawForm(root, node, change) {
  root.replaceChildren(...contents(node, [], change));
}

function contents(node, path, change) {
  const isGroup = (child) => "children" in child;
  const drawn = (child) => draw(child, [...path, child.name], change);
  const children = node.children;
  return [...children.filter((child) => !isGroup(child)).map(drawn), ...children.filter(isGroup).map(drawn), adder(node, path, change)];
}

function draw(node, path, change) {
  const dotted = path.join(".");
  const remove = node.is_required ? null : button("×", () => change([{ path }], true), { className: "remove", ariaLabel: `Remove ${dotted}` });
  const help = node.help && make("p", { className: "help" }, node.help);
  let element;
  if ("children" in node) {
    const name = /^\d+$/.test(node.name) ? path.slice(-2).join(" ") : node.name;
    const legend = node.type === "list" ? null : make("legend", {}, name, remove);
    element = make("fieldset", { className: node.type }, legend, node.type !== "list" && help, contents(node, path, change));
  } else {
    const input = inputFor(node, path, change);
    const label = make("label", { htmlFor: input.id }, node.name.replaceAll("_", " "));
    element = make("div", { className: "field" }, label, input, remove ?? make("span"), help, choices(input, node.choices));
  }
  element.dataset.key = dotted;
  return element;
}

function inputFor(node, path, change) {
  const input = make("input", { id: `field-${++lastId}`, name: path.join("."), placeholder: node.example ?? "" });
  if (node.type === "switch") {
    return Object.assign(input, { type: "checkbox", checked: node.value === true, onchange: () => change([{ path, value: input.checked }]) });
  }
  input.value = node.value ?? "";
  input.onchange = () => {
    const typed = input.value.trim();
    const given = node.type === "text" ? { value: typed } : { typed };
    change([typed ? { path, ...given } : { path }], path.length === 1 && ["kind", "model"].includes(node.name));
  };
  return input;
}

function choices(input, names) {
  if (!names?.length) return null;
  input.setAttribute("list", `${input.id}-choices`);
  return make("datalist", { id: `${input.id}-choices` }, names.map((name) => option(name)));
}

function adder(node, path, change) {
  const add = (name, value) => change([{ path: [...path, name], value }], true);
  const ariaLabel = `Add to ${path.join(".") || "the case"}`;
  if (node.type === "list") {
    const next = String(node.children.length + 1);
    return button(`Add a ${node.name}`, () => (node.children.length ? add(next, {}) : change([{ path, value: [{}] }], true)), { className: "add" });
  }
  if (node.type === "table") {
    const input = make("input", { id: `field-${++lastId}`, className: "add", placeholder: "Add by name…", ariaLabel });
    input.onchange = () => input.value.trim() && add(input.value.trim(), node.addable[0].blank);
    return make("div", {}, input, choices(input, node.choices));
  }
  const offered = node.addable.map((each, index) => option(index, each.help ? `${each.name}: ${each.help.split(". ")[0]}` : each.name));
  const select = make("select", { className: "add", ariaLabel, hidden: !offered.length }, option("", "Add…"), offered);
  select.onchange = () => add(node.addable[select.value].name, node.addable[select.value].blank);
  return select;
}

export function clearErrors(root) {
  root.querySelectorAll(".error").forEach((element) => element.remove());
  root.querySelectorAll("[aria-invalid]").forEach((element) => element.removeAttribute("aria-invalid"));
}

// Beside the field of that key, or else at the nearest section that holds it.
export function markError(root, key, message) {
  const places = [...root.querySelectorAll("[data-key]")];
  for (let depth = key.length; depth > 0; depth--) {
    const place = places.find((each) => each.dataset.key === key.slice(0, depth).join("."));
    if (!place) continue;
    const note = make("p", { className: "error" }, message);
    if (place.matches(".field")) place.querySelector("input").setAttribute("aria-invalid", "true");
    place.matches(".field") ? place.append(note) : place.prepend(note);
    return place.scrollIntoView({ block: "center" });
  }
}
