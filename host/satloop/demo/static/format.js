// Numbers and names as the page words them.

export function clock(seconds) {
  const whole = Math.floor(seconds);
  const two = (number) => String(number).padStart(2, "0");
  const hours = whole >= 3600 ? `${Math.floor(whole / 3600)}:` : "";
  return `${hours}${two(Math.floor(whole / 60) % 60)}:${two(whole % 60)}`;
}

export function length(metres) {
  if (metres < 0.9995) return `${Math.round(metres * 1000)} mm`;
  if (metres >= 1e4) return `${(metres / 1000).toFixed(1)} km`;
  return `${metres < 100 ? metres.toFixed(1) : Math.round(metres).toLocaleString("en")} m`;
}

export const speed = (mps) => (mps < 0.9995 ? `${Math.round(mps * 1000)} mm/s` : `${mps.toFixed(2)} m/s`);

export const percent = (share) => `${Math.round(share * 100)}%`;

export const cost = (value) => value.toFixed(value < 100 ? 2 : 0);

export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

export function shorten(name, most) {
  const letters = [...name];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : name;
}
