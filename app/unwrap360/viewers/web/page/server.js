// Talking to the server, and to the person.

export const $ = (id) => document.getElementById(id);

let messageTimer;
export function tell(text) {
  $("message").textContent = text;
  clearTimeout(messageTimer);
  messageTimer = setTimeout(() => ($("message").textContent = ""), 7000);
}

export async function request(path, body, signal) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" } };
  const options = body ? { ...post, body: JSON.stringify(body) } : {};
  const response = await fetch(path, { ...options, signal });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export const ask = async (path, body) => (await request(path, body, AbortSignal.timeout(8000))).json();

export function shape(name, attributes, element) {
  element ??= document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  return element;
}
