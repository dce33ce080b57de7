// Everything reaches the page through these, as text or as a number, and never as markup.

export const byId = (id) => document.getElementById(id);

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text; // keeps a selection alive
}

export function shape(tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

/** A dash for what is unknown, a true minus sign, and no "-0.0". */
export function fixed(value, digits, scale = 1) {
  if (value == null) return "–";
  const text = Math.abs(value * scale).toFixed(digits);
  return value < 0 && Number(text) > 0 ? `−${text}` : text;
}

export function duration(seconds) {
  if (seconds < 100) return `${Math.floor(seconds)} s`;
  return seconds < 6000 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}
