// Making elements, and asking the server. Text only ever enters the page as text.

export const byId = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}

export const option = (value, text = value) => make("option", { value }, text);
export const button = (text, onclick, properties = {}) => make("button", { type: "button", onclick, ...properties }, text);

export const tab = { name: "new" };

export async function ask(what, body = {}) {
  const headers = { "X-Tab": tab.name, "Content-Type": body instanceof File ? "application/octet-stream" : "application/json" };
  let response;
  try {
    response = await fetch(`/api/${what}`, { method: "POST", headers, body: body instanceof File ? body : JSON.stringify(body) });
  } catch {
    throw new Error("hybrid does not answer. Is it still running in its terminal?");
  }
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.error), { key: answer.key });
  return answer;
}
