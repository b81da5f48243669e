// Numbers and names as the page words them.

export function clock(seconds) {
  const whole = Math.floor(seconds);
  const two = (number) => String(number).padStart(2, "0");
  const hours = whole >= 3600 ? `${Math.floor(whole / 3600)}:` : "";
  return `${hours}${two(Math.floor(whole / 60) % 60)}:${two(whole % 60)}`;
}

export function length(metres) {
  if (metres < 0.9995) return `${Math.round(metres * 1000)} mm`;
  if (metres < 1000) return `${metres.toFixed(metres < 100 ? 1 : 0)} m`;
  return `${(metres / 1000).toFixed(metres < 1e5 ? 1 : 0)} km`;
}

export const percent = (share) => `${Math.round(share * 100)}%`;

export const cost = (value) => value.toFixed(value < 100 ? 2 : 0);

export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

export function shorten(name, most) {
  const letters = [...name];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : name;
}
